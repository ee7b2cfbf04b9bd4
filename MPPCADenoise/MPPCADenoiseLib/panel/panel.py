"""The whole panel: the scan and its preview, Denoise, the result, and saving it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import slicer.util
from slicer.i18n import tr as _

from MPPCADenoiseLib.panel.cursor import CursorSection
from MPPCADenoiseLib.panel.settings import SettingsSections
from MPPCADenoiseLib.scene.logic import DenoiseLogic
from MPPCADenoiseLib.scene.state import Inputs
from qsmkit.relaxometry.denoised import MAPS
from qsmkit.worker.exchange import Parcel
from QSMToolkitLib.scene.examples import show_example_scan
from QSMToolkitLib.scene.scans import SCENE, ScanSource
from QSMToolkitLib.widgets import basics, dialogs
from QSMToolkitLib.widgets.basics import button, row, silenced, single_shot_timer
from QSMToolkitLib.widgets.panel import Panel
from QSMToolkitLib.widgets.scan_choice import ScanSection
from QSMToolkitLib.widgets.sliders import ValueSlider

_TOOLKIT = "QSMToolkit"
_ECHOES = "before"
_SHOWN = {_ECHOES: _("Before, after and removed")} | {
    role: MAPS[role].title for role in sorted(MAPS, key=lambda role: not MAPS[role].unit)
}
_PREVIEW_HINT = _("A preview of three slices. The lowest row should show no anatomy.")


class DenoisePanel(Panel):
    logic: DenoiseLogic

    def __init__(self, layout: Any, logic: DenoiseLogic) -> None:
        super().__init__(logic)
        layout = self._framed(layout)
        self._echo_times: list[float] = []
        self._previewed_at: object = None
        self._scan = ScanSection(layout, self._on_change, self.load_example)
        for control in basics.descendants(self._scan.box):
            if control.objectName == "scanFieldStrength":
                control.visible = False
        self._run = basics.main_button(
            _("Denoise"), _("Denoise all slices, and map R2* and T2*."), self.run
        )
        layout.addWidget(self._run)
        self._add_result(layout)
        self._settings = SettingsSections(layout, self._on_change)
        self.cursor = CursorSection(layout, logic)
        layout.addStretch(1)

        self._slices_timer = single_shot_timer(100, self._on_slices_moved)
        self._fit_timer = single_shot_timer(50, logic.views.fit_zoom)
        observe, crosshair = self._observations.add, logic.views.crosshair()
        for node in (*logic.views.main_nodes(), *logic.views.main_layers()):
            observe(node, "ModifiedEvent", self._slices_timer.start)
        observe(crosshair, crosshair.CursorPositionModifiedEvent, self.cursor.on_cursor_moved)
        timers = self._slices_timer, self._fit_timer, self.cursor.timer
        self._follow_scene([self._settings.noise_map], timers)

    def _add_result(self, parent_layout: Any) -> None:
        self._result_box, layout = basics.form(parent_layout)
        self._status, self._warnings = basics.text_label("status"), basics.text_label("warnings")
        self._shown = basics.choice_box("shown", _("What the views show."), list(_SHOWN.values()))
        self._shown.activated.connect(lambda: self._show_chosen())
        self._echo = ValueSlider("echo", _("Which echo the three rows show."), self._show_echoes)
        self._save = button(
            _("Save results..."), "save", _("The echoes and the maps, as NIfTI."), self._on_save
        )
        self._hand = button(
            _("Use in QSM Toolkit"),
            "handOver",
            _("Choose the denoised echoes there."),
            self._hand_over,
        )
        layout.addRow(self._status)
        layout.addRow(_("Show"), self._shown)
        layout.addRow(_("Echo"), self._echo.widget)
        layout.addRow(row(self._save, self._hand))
        layout.addRow(self._warnings)

    def cleanup(self) -> None:
        super().cleanup()
        self._scan.stop()
        self.logic.window.link([])

    def open_scan(self, source: ScanSource) -> None:
        self._scan.show(replace(source, field_strength=0.0))
        self._take_controls(source.field_strength)

    def load_example(self) -> None:
        example = show_example_scan(self.logic.views, self.logic.store.scene)
        self._settings.forget_scan()
        self.open_scan(example.source)

    def run(self) -> None:
        with self.jobs.reporting_errors():
            self.logic.set_inputs(self._inputs())
            request = self.logic.request()
            self.jobs.say()
            self.jobs.run("denoise", request, self._on_result)

    def _inputs(self, field_strength: float = 0.0) -> Inputs:
        """B0 is not asked for. One that came with a scan stays only as long as that scan."""
        source, before = self._scan.source(), self.logic.inputs.source
        if source.identity == before.identity:
            field_strength = field_strength or before.field_strength
        return self._settings.inputs(replace(source, field_strength=field_strength))

    def _on_change(self) -> None:
        if not self._is_unsettled:
            self._take_controls()

    def _take_controls(self, field_strength: float = 0.0) -> None:
        with self.jobs.reporting_errors():
            before, source = self.logic.inputs, self._scan.source()
            if source.identity != before.source.identity:
                if not self.jobs.is_free:
                    self.jobs.cancel()  # Its result would be taken for that of the new scan.
                if before.source.is_given(phase_optional=True):
                    self._settings.forget_scan()
            now = self._inputs(field_strength)
            self.logic.set_inputs(now)
            self.jobs.say()
            if (now.source, now.settings["import"]) != (before.source, before.settings["import"]):
                self._look_at_scan()
            elif self._echo_times:
                self._show_echoes()
        self.cursor.reset()
        self._enable_controls()

    def _look_at_scan(self) -> None:
        source, self._echo_times = self.logic.source, []
        self._settings.describe([])
        if source.kind != SCENE:
            reading = self.logic.inputs.settings["import"].settings.to_dict()
            self._scan.survey(self.jobs, reading, self._on_survey, phase_optional=True)
        elif source.is_given(phase_optional=True) and not source.lacks_acquisition:
            self._show_echoes()  # It tells what a survey would, so the scan is sent only once.
        else:
            self.jobs.drop()

    def _on_survey(self, is_readable: bool) -> None:
        self.logic.set_inputs(self._inputs())
        if is_readable:
            self._scan.say([])  # The details are under Import.
            self._show_echoes()

    def _show_chosen(self) -> None:
        role = list(_SHOWN)[int(self._shown.currentIndex)]
        if role != _ECHOES and self.logic.is_current and self.logic.output(role) is not None:
            rows = self.logic.views.rows
            self.logic.show_map(role)
            self._refit(rows)
        else:
            self._show_echoes()

    def _show_echoes(self, *, send_scan: bool = False) -> None:
        """From the result if it is that of the present inputs, and otherwise from a preview."""
        logic, rows = self.logic, self.logic.views.rows
        with self.jobs.reporting_errors():
            if logic.is_current:
                if self.jobs.is_free:
                    self.jobs.drop()
                self._echo_times = logic.last["echo_times"]
                self._settings.describe(logic.last["found"])
                logic.show_echoes(self._echo.index)
                self._refit(rows)
            else:
                self._previewed_at = logic.views.crossing()
                request = logic.preview_request(self._echo.index, send_scan=send_scan)
                self.jobs.run("denoise-preview", request, self._on_preview, is_light=True)
        self._enable_controls()

    def _on_preview(self, result: Parcel) -> None:
        if not result.volumes:  # The worker does not hold the scan yet.
            self._show_echoes(send_scan=True)
            return
        rows, self._echo_times = self.logic.views.rows, result.values["echo_times"]
        self.logic.take_preview(result)
        self._refit(rows)
        self._settings.describe(result.values["found"])
        self.jobs.say(*result.values["warnings"])
        self._enable_controls()

    def _on_slices_moved(self) -> None:
        is_live = self._echo_times and self.jobs.is_free and self.logic.is_previewing
        if is_live and self.logic.views.crossing() != self._previewed_at:
            self._show_echoes()
        self._show_status()

    def _on_result(self, result: Parcel) -> None:
        rows, self._echo_times = self.logic.views.rows, result.values["echo_times"]
        self.logic.take_result(result, self._echo.index)
        self.unsaved = _("The denoised echoes of {scan}").format(scan=self.logic.last["name"])
        self._refit(rows)
        self._settings.describe(result.values["found"])
        self.cursor.reset()
        self._enable_controls()

    def _refit(self, rows_before: int) -> None:
        if self.logic.views.rows != rows_before:
            self._fit_timer.start()  # The views get their new sizes only after this returns.

    def _on_save(self) -> None:
        if folder := dialogs.ask_folder(self._save, _("A folder for the denoised scan")):
            if self.logic.shown_role is None:  # What is saved must be what is on screen.
                self._show_echoes()
            with self.jobs.reporting_errors():
                request = self.logic.saving_request(folder)
                self.jobs.run("denoise-save", request, partial(self._on_saved, folder))

    def _on_saved(self, folder: str, result: Parcel) -> None:
        self.unsaved = ""
        self.jobs.say(_("Saved in {folder}.").format(folder=folder), *result.values["replaced"])

    def _hand_over(self) -> None:
        slicer.util.selectModule(_TOOLKIT)
        series = (self.logic.series(role) for role in ("after", "phase_after"))
        slicer.util.getModuleWidget(_TOOLKIT).showDenoised(
            *series, self.logic.last["field_strength"]
        )

    def _enable_controls(self) -> None:
        free, logic = self.jobs.is_free, self.logic
        for widget in (self._run, self._scan.box, self._result_box, *self._settings.boxes):
            widget.enabled = free
        self._shown.enabled = self._save.enabled = logic.is_current
        self._hand.enabled = logic.is_current and logic.series("phase_after") is not None
        self._echo.widget.enabled = bool(self._echo_times)
        self._offer_echoes(self._echo.index)
        self._name_scan(logic.inputs.source.name or _("No scan is chosen"))
        self._show_status()

    def _offer_echoes(self, chosen: int) -> None:
        if times := [1000.0 * time for time in self._echo_times]:
            self._echo.offer(times, times[min(chosen, len(times) - 1)], unit="ms")

    def _show_status(self) -> None:
        logic, last, role = self.logic, self.logic.last, self.logic.shown_role
        with silenced(self._shown):
            self._shown.currentIndex = list(_SHOWN).index(role if role in _SHOWN else _ECHOES)
        warnings = last.get("warnings", last["notices"]) if logic.is_current else []
        basics.show_warnings(self._warnings, warnings)
        is_same_scan = logic.has_result and last.get("scan") == logic.inputs.source.identity
        self._status.styleSheet = ""
        if logic.is_current and last.get("gain"):
            self._status.text = _("The noise in tissue is about {gain:.1f} times lower.").format(
                gain=last["gain"]
            )
        elif logic.is_current:
            self._status.text = _("The scan is denoised.")
        elif is_same_scan:
            basics.show_warnings(self._status, [_("The settings have changed. Press Denoise.")])
        elif logic.is_previewing and self._echo_times:
            self._status.text = _PREVIEW_HINT
        elif role is not None or logic.is_previewing:
            basics.show_warnings(self._status, [_("The views still show another scan.")])
        else:
            self._status.text = _("Choose a scan with three or more echoes.")

    def _on_nodes_changed(self) -> None:
        if self.jobs.is_free:
            self._scan.list_nodes()
        self._enable_controls()

    def _restore(self) -> None:
        logic, is_current = self.logic, self.logic.is_current
        self._scan.show(replace(logic.inputs.source, field_strength=0.0))
        self._scan.say([])
        self._settings.show(logic.inputs)
        self._settings.describe(logic.last["found"] if is_current else [])
        self._echo_times = logic.last["echo_times"] if is_current else []
        self._offer_echoes(logic.echo)
        if is_current and logic.shown_role == _ECHOES:
            logic.window.link(
                [node for role in ("before", "after") if (node := logic.output(role))]
            )
        self.cursor.reset()
        self._enable_controls()
