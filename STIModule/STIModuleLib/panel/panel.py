"""The whole panel: the head's positions, Reconstruct, the result, and saving it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from slicer.i18n import tr as _

from qsmkit.sti.spread import tensor_methods
from qsmkit.sti.tracking import TrackingSettings
from qsmkit.worker.exchange import Parcel
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.segments import REGION_CLASSES
from QSMToolkitLib.widgets import basics
from QSMToolkitLib.widgets.basics import button, section
from QSMToolkitLib.widgets.forms import MethodForm, RecordForm
from QSMToolkitLib.widgets.panel import Panel
from STIModuleLib.panel.orientations import OrientationSection
from STIModuleLib.panel.results import ResultSection
from STIModuleLib.scene.logic import TensorLogic
from STIModuleLib.scene.results import TRUTH, title_of

# Each region's tooltip, and what stands in for it.
_REGIONS = {
    "mask": (
        _("The brain, as it lies in the first orientation."),
        _("Where every field has values"),
    ),
    "white_matter": (_("For MMSR and Asymmetric STI+."), _("Guess it")),
    "csf": (_("For Asymmetric STI+. Multi-echo scans give their own."), _("None")),
    "seeds": (_("Where fibres start."), _("The whole brain")),
}


class TensorPanel(Panel):
    logic: TensorLogic

    def __init__(self, layout: Any, logic: TensorLogic) -> None:
        super().__init__(logic)
        layout = self._framed(layout)
        self._regions = {
            role: basics.node_selector(role, tooltip, REGION_CLASSES, none_text)
            for role, (tooltip, none_text) in _REGIONS.items()
        }
        self._orientations = OrientationSection(
            layout, logic, self.jobs, on_change=self._refresh, on_example=self.load_example
        )
        self._run = basics.main_button(
            _("Reconstruct"), _("Make the tensor, its maps and fibres."), self.run
        )
        layout.addWidget(self._run)
        self._results = ResultSection(
            layout, logic, self.jobs, partial(self._mark_unsaved, is_unsaved=False)
        )
        self._add_method(layout)
        self._results.add_comparison(layout, lambda: self._orientations.chosen)
        self._orientations.add_details(layout, self.register)
        self._add_fibres(layout)
        layout.addStretch(1)

        for selector in self._regions.values():
            basics.when_chosen(selector, self._on_change)
        self._views_timer = basics.single_shot_timer(50, self._results.follow_views)
        for layers in logic.views.main_layers():
            self._observations.add(layers, "ModifiedEvent", self._views_timer.start)
        self._unsaved_titles: set[str] = set()
        selectors = *self._regions.values(), self._orientations.selector
        self._follow_scene(selectors, [self._results.fit_timer, self._views_timer])

    def _add_method(self, parent_layout: Any) -> None:
        self._method_box, layout = section(
            _("Method"), parent_layout, collapsed=True, name="Method"
        )
        self._method = MethodForm(tensor_methods(), "tensor", self._on_change)
        layout.addRow(self._method.widget)
        self._masks_box, layout = section(_("Masks"), parent_layout, collapsed=True, name="Masks")
        for role, label in (
            ("mask", _("Brain")),
            ("white_matter", _("White matter")),
            ("csf", "CSF"),
        ):
            layout.addRow(label, self._regions[role])

    def _add_fibres(self, parent_layout: Any) -> None:
        self._fibres_box, layout = section(
            _("Fibres"), parent_layout, collapsed=True, name="Fibres"
        )
        self._tracking = RecordForm(TrackingSettings, "tracking", self._on_change)
        self._track = button(
            _("Track again"), "track", _("For the result that is shown."), self.track
        )
        layout.addRow(_("Start in"), self._regions["seeds"])
        layout.addRow(self._tracking.widget)
        layout.addRow(self._track)

    def cleanup(self) -> None:
        super().cleanup()
        self.logic.results.window.link([])

    def load_example(self) -> None:
        with self.jobs.reporting_errors():
            self.logic.load_example()
            self._restore()
            self._results.show(TRUTH)
            self.logic.views.fit()
            self.logic.views.face_front()
            self.jobs.say(
                _("This is the true tensor. Press Reconstruct to find it from the fields.")
            )

    def register(self, follow_up: Callable[[], object] = lambda: None) -> None:
        def on_aligned(result: Parcel) -> None:
            self.logic.take_alignment(result)
            self.jobs.say(*result.values["warnings"], *result.values["notes"])
            self._refresh()
            follow_up()

        with self.jobs.reporting_errors():
            request = self.logic.alignment_request()
            self.jobs.say()
            self.jobs.run("tensor-align", request, on_aligned)

    def run(self) -> None:
        if not self.logic.fields:
            self.register(self.run)
            return
        with self.jobs.reporting_errors():
            request = self.logic.request()
            self.jobs.say()
            self.jobs.run("tensor", request, self._on_result)

    def track(self) -> None:
        with self.jobs.reporting_errors():
            method = self._results.method
            request = self.logic.tracking_request(method)
            self.jobs.run("tensor-track", request, partial(self._on_fibres, method))

    def _on_result(self, result: Parcel) -> None:
        is_first = not (self.logic.are_results_current and self.logic.results.methods)
        self.logic.take_result(result)
        self._results.show(result.values["method"])
        if is_first:
            self.logic.views.fit()
            self.logic.views.face_front()
        record = self.logic.results.record(result.values["method"])
        self.jobs.say(*record["notes"])
        self._mark_unsaved(result.values["method"])
        self._refresh()

    def _mark_unsaved(self, method: str, *, is_unsaved: bool = True) -> None:
        title = f"{self.logic.results.record(method).get('head', '')}, {title_of(method)}"
        others = self._unsaved_titles - {title} if self.unsaved else set()
        self._unsaved_titles = others | {title} if is_unsaved else others
        listed = "; ".join(sorted(self._unsaved_titles))
        self.unsaved = listed and _("The tensors of {listed}").format(listed=listed)

    def _on_fibres(self, method: str, result: Parcel) -> None:
        self.logic.take_fibres(method, result)
        self._results.show_fibres()
        self._mark_unsaved(method)
        self.jobs.say(
            _("{count} fibres were long enough to keep.").format(
                count=len(result.values["lengths"])
            )
        )

    def _on_change(self) -> None:
        if self._is_unsettled:
            return
        chosen = {role: selector.currentNode() for role, selector in self._regions.items()}
        inputs = replace(
            self.logic.inputs,
            regions={role: node for role, node in chosen.items() if node is not None},
            method=self._method.method,
            parameters=self._method.values(),
            tracking=TrackingSettings.from_dict(self._tracking.values()),
        )
        self.logic.set_inputs(inputs)
        self._refresh()

    def _refresh(self) -> None:
        self._name_scan(self.logic.inputs.head_name or _("No positions are listed"))
        self._orientations.refresh()
        self._enable_controls()

    def _enable_controls(self) -> None:
        boxes = self._method_box, self._masks_box, self._fibres_box
        for widget in (self._run, self._orientations.box, self._orientations.details, *boxes):
            widget.enabled = self.jobs.is_free
        self._track.enabled = bool(self.logic.results.methods)
        self._results.refresh()

    def _release(self, node: Node) -> None:
        super()._release(node)
        positions = self.logic.inputs.positions
        kept = tuple(position for position in positions if position.node is not node)
        if kept != positions and not self._is_unsettled:
            self.jobs.cancel()  # Its result would belong to other inputs.
            self.logic.set_inputs(replace(self.logic.inputs, positions=kept))

    def _on_nodes_changed(self) -> None:
        self._refresh()

    def _restore(self) -> None:
        inputs = self.logic.inputs
        for role, selector in self._regions.items():
            basics.select(selector, inputs.regions.get(role))
        self._method.set_values(inputs.method, inputs.parameters)
        self._tracking.set_values(inputs.tracking.to_dict())
        self._refresh()
        self._results.follow_views()
