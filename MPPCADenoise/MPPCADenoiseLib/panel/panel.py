"""The whole panel: the scan, its preview, the full run, and the results."""

from __future__ import annotations

from functools import partial
from typing import Any

import qt
import slicer.util
from slicer.i18n import tr as _

from MPPCADenoiseLib.panel.cursor import CursorSection
from MPPCADenoiseLib.scene.logic import DenoiseLogic
from MPPCADenoiseLib.scene.state import Inputs
from qsmkit import ImportSettings, RunSettings
from qsmkit.denoise.denoising import denoising_methods
from qsmkit.relaxometry.denoised import MAPS
from qsmkit.worker.exchange import Parcel
from QSMToolkitLib.scene.examples import show_example_scan
from QSMToolkitLib.scene.nodes import SCALAR_VOLUME
from QSMToolkitLib.scene.scans import SCENE, ScanSource
from QSMToolkitLib.widgets import basics
from QSMToolkitLib.widgets.basics import button, row, section, silenced, single_shot_timer
from QSMToolkitLib.widgets.forms import MethodForm, RecordForm
from QSMToolkitLib.widgets.panel import Panel
from QSMToolkitLib.widgets.scan_choice import ScanSection

_TOOLKIT = "QSMToolkit"
_PREVIEW_HINT = _(
    "Preview of these three slices. In the lowest row, the brain should be only noise."
)


class DenoisePanel(Panel):
    logic: DenoiseLogic

    def __init__(self, layout: Any, logic: DenoiseLogic) -> None:
        super().__init__(logic)
        layout = self._framed(layout)
        self._echo_times: list[float] = []
        self._previewed_at: object = None
        self._run = button(
            _("Denoise"), "run", _("Denoise all slices, and map R2* and T2*."), self.run
        )
        self._hand = button(
            _("Use in QSM Toolkit"),
            "handOver",
            _("Choose the denoised echoes there."),
            self._hand_over,
        )
        self._run.setMinimumHeight(40)
        layout.addWidget(row(self._run, self._hand))
        self._scan = ScanSection(layout, self._on_change, self.load_example)
        self._add_settings(layout)
        self._add_results(layout)
        self.cursor = CursorSection(layout, logic)
        layout.addStretch(1)

        self._slices_timer = single_shot_timer(100, self._on_slices_moved)
        self._fit_timer = single_shot_timer(50, logic.views.fit_zoom)
        observe, crosshair = self._observations.add, logic.views.crosshair()
        for slices in logic.views.main_nodes():
            observe(slices, "ModifiedEvent", self._slices_timer.start)
        observe(crosshair, crosshair.CursorPositionModifiedEvent, self.cursor.on_cursor_moved)
        timers = self._slices_timer, self._fit_timer, self.cursor.timer
        self._follow_scene([self._noise_map], timers)

    def _add_settings(self, parent_layout: Any) -> None:
        self._import_box, layout = section(
            _("Import"), parent_layout, collapsed=True, name="Import"
        )
        self._import = RecordForm(ImportSettings, "import", self._on_change)
        layout.addRow(self._import.widget)
        layout.addRow(_("B0 direction"), self._scan.direction)
        self._method_box, layout = section(
            _("Method"), parent_layout, collapsed=True, name="Method"
        )
        self._method = MethodForm(denoising_methods(), "denoise", self._on_change)
        tooltip = _("The standard deviation of the real part, in the magnitude's units.")
        self._noise = basics.number_box("noise", tooltip, 1e9, "", _("Measure it"))
        self._noise.decimals = 6
        self._noise_map = basics.node_selector("noiseMap", tooltip, [SCALAR_VOLUME], _("No map"))
        layout.addRow(self._method.widget)
        layout.addRow(_("Known noise"), row(self._noise, self._noise_map))
        self._noise.valueChanged.connect(lambda: self._on_change())
        basics.when_chosen(self._noise_map, self._on_change)

    def _add_results(self, parent_layout: Any) -> None:
        self._results_box, layout = section(_("Show"), parent_layout, name="Show")
        self._echo = basics.slider("echo", _("Which echo the three rows show."))
        self._echo_time = basics.named(qt.QLabel(), "echoTime")
        self._echo_time.setFixedWidth(70)
        rows = button(
            _("Before / after"),
            "showEchoes",
            _("With what was removed in a third row."),
            self._show_echoes,
        )
        layout.addRow(_("Echo"), row(self._echo, self._echo_time, rows))
        self._maps = {
            role: button(one.title, f"show.{role}", "", partial(self.logic.show_map, role))
            for role, one in MAPS.items()
        }
        buttons = list(self._maps.values())
        layout.addRow(_("Maps"), basics.column(row(*buttons[:4]), row(*buttons[4:])))
        self._echo.valueChanged.connect(lambda: self._show_echoes())

    def cleanup(self) -> None:
        super().cleanup()
        self._scan.stop()
        self.logic.window.link([])

    def open_scan(self, source: ScanSource) -> None:
        self._scan.show(source)
        self._take_controls()

    def load_example(self) -> None:
        """The corrections and the noise that were given belong to another scan."""
        example = show_example_scan(self.logic.views, self.logic.store.scene)
        self._import.set_values({})
        basics.select(self._noise_map, None)
        with silenced(self._noise):
            self._noise.value = 0.0
        self.open_scan(example.source)

    def run(self) -> None:
        with self.jobs.reporting_errors():
            self.logic.set_inputs(self._inputs())
            request = self.logic.request()
            self.jobs.say()
            self.jobs.run("denoise", request, self._on_result)

    def _inputs(self) -> Inputs:
        settings = RunSettings().choose("import", **self._import.values())
        return Inputs(
            source=self._scan.source(),
            settings=settings.choose("denoise", self._method.method, **self._method.values()),
            noise=self._noise.value,
            noise_map=self._noise_map.currentNode(),
        )

    def _on_change(self) -> None:
        if not self._is_unsettled:
            self._take_controls()

    def _take_controls(self) -> None:
        with self.jobs.reporting_errors():
            before, now = self.logic.inputs, self._inputs()
            self.logic.set_inputs(now)
            self.jobs.say()
            if (now.source, now.settings["import"]) != (before.source, before.settings["import"]):
                self._echo_times = []
                is_ready = now.source.is_given(phase_optional=True)
                if now.source.kind == SCENE and is_ready and not now.source.lacks_acquisition:
                    self._show_echoes()  # It says what was found, so the scan is sent only once.
                else:
                    self._scan.survey(
                        self.jobs, self._import.values(), self._on_survey, phase_optional=True
                    )
            elif self._echo_times:
                self._show_echoes()
        self._enable_controls()

    def _on_survey(self, is_readable: bool) -> None:
        self.logic.set_inputs(self._inputs())
        if is_readable:
            self._show_echoes()

    def _show_echoes(self, *, send_scan: bool = False) -> None:
        """From the result if it is that of the present inputs, and otherwise from a preview."""
        rows = self.logic.views.rows
        with self.jobs.reporting_errors():
            if self.logic.is_current:
                if self.jobs.is_free:
                    self.jobs.drop()
                self._echo_times = self.logic.last["echo_times"]
                self.logic.show_echoes(self._echo.value)
                self._refit(rows)
            else:
                self._previewed_at = self.logic.views.crossing()
                request = self.logic.preview_request(self._echo.value, send_scan=send_scan)
                self.jobs.run("denoise-preview", request, self._on_preview, is_light=True)
        self._enable_controls()

    def _on_preview(self, result: Parcel) -> None:
        if not result.volumes:  # The worker does not hold the scan yet.
            self._show_echoes(send_scan=True)
            return
        self._scan.say(result.values["found"])
        rows, self._echo_times = self.logic.views.rows, result.values["echo_times"]
        self.logic.take_preview(result)
        self._refit(rows)
        self.jobs.say(_PREVIEW_HINT, *result.values["notices"])
        self._enable_controls()

    def _on_slices_moved(self) -> None:
        is_live = self._echo_times and self.jobs.is_free and self.logic.is_previewing
        if is_live and self.logic.views.crossing() != self._previewed_at:
            self._show_echoes()

    def _on_result(self, result: Parcel) -> None:
        rows, self._echo_times = self.logic.views.rows, result.values["echo_times"]
        self.logic.take_result(result, self._echo.value)
        self._refit(rows)
        self._scan.say(result.values["found"])
        self.jobs.say(*result.values["notices"])
        self.cursor.reset()
        self._enable_controls()

    def _refit(self, rows_before: int) -> None:
        if self.logic.views.rows != rows_before:
            self._fit_timer.start()  # The views get their new sizes only after this returns.

    def _hand_over(self) -> None:
        slicer.util.selectModule(_TOOLKIT)
        series = (self.logic.series(role) for role in ("after", "phase_after"))
        slicer.util.getModuleWidget(_TOOLKIT).showDenoised(
            *series, self.logic.last["field_strength"]
        )

    def _enable_controls(self) -> None:
        free, logic, times = self.jobs.is_free, self.logic, self._echo_times
        for widget in (
            self._run,
            self._scan.box,
            self._import_box,
            self._method_box,
            self._results_box,
        ):
            widget.enabled = free
        self._hand.enabled = free and logic.has_result and logic.series("phase_after") is not None
        for role, shows in self._maps.items():
            shows.enabled = logic.output(role) is not None
        with silenced(self._echo):
            self._echo.maximum = max(len(times) - 1, 0)
        self._echo_time.text = f"{1000 * times[self._echo.value]:g} ms" if times else ""

    def _on_nodes_changed(self) -> None:
        if self.jobs.is_free:
            self._scan.list_nodes()
        self._enable_controls()

    def _restore(self) -> None:
        inputs, is_current = self.logic.inputs, self.logic.is_current
        self._scan.show(inputs.source)
        self._scan.say(self.logic.last["found"] if is_current else [])
        self._import.set_values(inputs.settings["import"].settings.to_dict())
        choice = inputs.settings["denoise"]
        self._method.set_values(choice.method.name, choice.settings.to_dict())
        basics.select(self._noise_map, inputs.noise_map)
        self._echo_times = self.logic.last["echo_times"] if is_current else []
        self._enable_controls()
        with silenced(self._noise, self._echo):
            self._noise.value, self._echo.value = inputs.noise, self.logic.echo
        if is_current and self.logic.views.shown() is self.logic.output("before"):
            self.logic.window.link(
                [node for role in ("before", "after") if (node := self.logic.output(role))]
            )
        self.cursor.reset()
        self._enable_controls()
