"""The whole panel: its sections, its two main buttons, and keeping them in step with the scene."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import slicer
import slicer.util
from slicer.i18n import tr as _

from DipoleletViewerLib.panel.borders import BorderSection
from DipoleletViewerLib.panel.companions import CompanionSection
from DipoleletViewerLib.panel.inputs import InputSection
from DipoleletViewerLib.panel.scrubber import ScrubSection
from DipoleletViewerLib.panel.sources import SourceSection
from DipoleletViewerLib.scene.bands import is_band
from DipoleletViewerLib.scene.logic import ViewerLogic
from DipoleletViewerLib.scene.state import SUSCEPTIBILITY, Inputs
from DipoleletViewerLib.scene.streaks import StreakLogic
from qsmkit import BandSettings, SourceSettings
from qsmkit.inversion.reconstruction import inversion_methods
from qsmkit.worker.exchange import Parcel
from QSMToolkitLib.scene import nodes
from QSMToolkitLib.scene.examples import example_field
from QSMToolkitLib.scene.nodes import SCALAR_VOLUME, Node
from QSMToolkitLib.widgets import basics, dialogs
from QSMToolkitLib.widgets.basics import button, named, row, section, single_shot_timer
from QSMToolkitLib.widgets.forms import MethodForm
from QSMToolkitLib.widgets.panel import Panel

_PAUSE_IN_DRAG_MS = 300
_TOOLKIT = "QSMToolkit"
_OUTDATED = _("The map was made before your last change. Press Update map.")


class ViewerPanel(Panel):
    logic: ViewerLogic

    def __init__(self, layout: Any, logic: ViewerLogic) -> None:
        super().__init__(logic)
        self.streaks = StreakLogic(logic)
        layout = self._framed(layout)
        layout.setSpacing(basics.TIGHT_PIXELS)
        self._open = button(
            _("Show bands"),
            "showBands",
            _("Split the volume into bands, and look for the spots that cause streaks."),
            self.show_bands,
        )
        self._inputs = InputSection(layout, self._on_inputs, self.load_example, self._open)
        gallery = basics.column()
        layout.addWidget(gallery)
        self._sources = SourceSection(layout, logic, self.streaks, self.search, self._act)
        tooltip = _("Make a map without the ticked spots, and show it under the map with them.")
        self._reconstruct = named(
            basics.main_button(_("Update map"), tooltip, self.reconstruct), "reconstruct", tooltip
        )
        self._compare = button(
            _("Before / after"), "compare", _("Show the last two maps again."), self._show_maps
        )
        self._use = button(
            _("Use this map"),
            "useMap",
            _("Make it the result that QSM Toolkit measures, reports and saves."),
            self._use_map,
        )
        self._save = button(_("Save map..."), "saveMap", _("As a NIfTI file."), self._save_map)
        layout.addWidget(row(self._reconstruct, self._compare, self._use, self._save))
        self._details, details = section(
            _("Magnitude, B0 and echo time"), layout, collapsed=True, name="Accessories"
        )
        details.addRow(self._inputs.accessories)
        self._scrubber = ScrubSection(gallery.layout(), layout, logic, self._act)
        self._borders = BorderSection(layout, logic, self._on_band_settings)
        self._companions = CompanionSection(layout, self._on_companions)
        self._advanced, advanced = section(_("Advanced"), layout, collapsed=True, name="Advanced")
        self._method = MethodForm(
            inversion_methods(), "inversion", self._on_method, omit=SourceSettings.parameters()
        )
        advanced.addRow(self._sources.details)
        advanced.addRow(self._sources.settings.widget)
        advanced.addRow(self._method.widget)
        layout.addStretch(1)

        # Bands are made one per turn of the event loop, so that the window keeps responding.
        self._fill_timer = single_shot_timer(0, self._compute_next_band)
        self._redraw_timer = single_shot_timer(0, self._redraw_band)
        self._gallery_timer = single_shot_timer(80, self._scrubber.gallery.refresh)
        self._fit_timer = single_shot_timer(50, logic.views.fit_zoom)
        if (coronal := logic.views.coronal_node()) is not None:
            self._observations.add(coronal, "ModifiedEvent", self._gallery_timer.start)
        slicer.app.focusChanged.connect(self._scrubber.on_focus_changed)
        timers = self._fill_timer, self._redraw_timer, self._gallery_timer, self._fit_timer
        self._follow_scene((*self._inputs.selectors, *self._companions.selectors), timers)

    def cleanup(self) -> None:
        super().cleanup()
        slicer.app.focusChanged.disconnect(self._scrubber.on_focus_changed)

    def open(self, inputs: Inputs, companions: Sequence[Node] = ()) -> None:
        """Choose these inputs and show their bands, as a user would."""
        self._inputs.show(inputs)
        if self.logic.companions.volumes:
            self.logic.companions.choose([])
        self.logic.views.stop_comparing()
        self.show_bands()
        if companions:  # Slicer may have made this panel only now, so it need not be settled.
            self._compare_with(companions)

    def load_example(self) -> None:
        example = example_field(self.logic.store.scene)
        self.open(Inputs(field=example.field, mask=example.mask, magnitude=example.magnitude))

    def show_bands(self) -> None:
        with self.jobs.reporting_errors():
            self.logic.open(self._inputs.inputs())
            self._method.set_values(self.logic.state.method, self.logic.state.parameters)
            self.jobs.say(*self.logic.state.notices)
            self.streaks.show_outlines()
            self._refresh()
            if self.logic.state.content != SUSCEPTIBILITY:
                self.search()

    def search(self) -> None:
        self._search_then(lambda: None)

    def reconstruct(self) -> None:
        if self.logic.state.sources is None:
            self._search_then(self.reconstruct)
            return
        with self.jobs.reporting_errors():
            request = self.streaks.reconstruction_request()
            self.jobs.say(*self.logic.state.notices)
            self.jobs.run("before-and-after", request, partial(self._on_maps, request))

    def _search_then(self, follow_up: Callable[[], object]) -> None:
        def on_sources(result: Parcel) -> None:
            is_first = self.logic.state.sources is None
            self.streaks.take_sources(result)
            if is_first and self.logic.state.sources:
                self.streaks.jump_to(0)
            self._refresh()
            follow_up()

        with self.jobs.reporting_errors():
            self.jobs.say(*self.logic.state.notices)
            self.jobs.run("sources", self.streaks.search_request(), on_sources)

    def _on_maps(self, request: Parcel, result: Parcel) -> None:
        self.streaks.take_maps(request, result)
        self.unsaved = _("The map without streaks") * (self.logic.result is None)
        self._show_maps()
        summary = (
            _("Upper row: with all data. Lower row: without the ticked spots.")
            if request.values["ignored"]
            else _("No spot is ticked, so both rows show the same map.")
        )
        self.jobs.say(summary, *self.logic.state.notices, *result.values["after"]["notices"])
        self._refresh()

    def _show_maps(self) -> None:
        if self.streaks.after is None:  # The maps were deleted from the scene.
            self._enable_controls()
            return
        if self.logic.views.rows != 2:
            self._fit_timer.start()  # The views get their new sizes only after this returns.
        self.streaks.compare()

    def _use_map(self) -> None:
        slicer.util.selectModule(_TOOLKIT)
        slicer.util.getModuleWidget(_TOOLKIT).panel.adopt(self.streaks.after)

    def _save_map(self) -> None:
        def on_saved(_answer: Parcel) -> None:
            self.unsaved = ""
            self.jobs.say(_("Saved {path}.").format(path=path))

        if path := dialogs.ask_new_file(self._save, _("Save the map"), "chi.nii.gz"):
            with self.jobs.reporting_errors():
                chi = nodes.reversed_axes(nodes.volume_from_node(self.streaks.after))
                self.jobs.run("save-map", Parcel({"out": path}, {"chi": chi}), on_saved)

    def _act(self, change: Callable[[], object]) -> None:
        with self.jobs.reporting_errors():
            change()
        self._refresh()

    def _on_inputs(self) -> None:
        if self._is_unsettled:
            return
        if self._inputs.inputs().content in ("hz", "rad"):  # These need B0.
            self._details.collapsed = False
        if self._is_current():
            self.logic.set_accessories(self._inputs.inputs())
        self._refresh()

    def _on_companions(self, volumes: Sequence[Node]) -> None:
        if not self._is_unsettled:
            self._compare_with(volumes)

    def _compare_with(self, volumes: Sequence[Node]) -> None:
        if self._is_current():
            self._act(lambda: self.logic.set_companions(volumes))
            self._fit_timer.start()

    def _on_method(self) -> None:
        self.logic.update(method=self._method.method, parameters=self._method.values())
        self._enable_controls()

    def _on_band_settings(self, settings: BandSettings) -> None:
        with self.jobs.reporting_errors():
            self.logic.set_band_settings(settings)
        self._redraw_timer.start()

    def _redraw_band(self) -> None:
        self._act(lambda: self.logic.show_band(self.logic.state.band))
        self._fill_timer.start(_PAUSE_IN_DRAG_MS)

    def _compute_next_band(self) -> None:
        if self.logic.is_open and (outdated := self.logic.bands.outdated(self.logic.state)):
            with self.jobs.reporting_errors():
                self.logic.bands.node(outdated[0], self.logic.state)
                self._scrubber.gallery.refresh()
                self._fill_timer.start(0)
        else:
            bands = [
                node.GetID() for node in slicer.util.getNodesByClass(SCALAR_VOLUME) if is_band(node)
            ]
            for selector in self._selectors:  # They would crowd the lists.
                selector.sortFilterProxyModel().hiddenNodeIDs = bands

    def _is_current(self) -> bool:
        return self.logic.is_open and self._inputs.inputs().gives_same_field(self.logic.inputs)

    def _refresh(self) -> None:
        for part in (self._scrubber, self._borders, self._sources):
            part.refresh()
        self._companions.show(self.logic.companions.volumes)
        self._enable_controls()
        self._fill_timer.start(0)

    def _enable_controls(self) -> None:
        current, idle = self._is_current(), not self.jobs.busy
        is_field = current and self.logic.state.content != SUSCEPTIBILITY
        self._open.enabled = idle
        self._scrubber.box.enabled = self._borders.box.enabled = current
        self._companions.box.enabled = current
        self._sources.box.enabled = self._advanced.enabled = is_field and idle
        self._reconstruct.enabled = is_field and idle
        self._scrubber.gallery.widget.enabled = self._compare.enabled = current
        with self.jobs.reporting_errors():
            after, result = self.streaks.after, self.logic.result
            self._compare.enabled &= after is not None
            self._use.visible, self._save.visible = result is not None, result is None
            self._use.enabled = self._save.enabled = self._compare.enabled and idle
            if self.streaks.hide_outdated() and idle and not self.jobs.error:
                self.jobs.say(_OUTDATED)
            elif self.jobs.message == _OUTDATED:
                self.jobs.say()
        field = self.logic.inputs.field
        self._name_scan(field.GetName() if field and current else _("No field is open"))

    def _stop(self) -> None:
        super()._stop()
        self._sources.picker.stop()

    def _restore(self) -> None:
        if not self.jobs.error:
            self.jobs.say(*self.logic.state.notices)
        self._inputs.show(self.logic.inputs)
        self._method.set_values(self.logic.state.method, self.logic.state.parameters)
        self._refresh()
