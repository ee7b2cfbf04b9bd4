"""The whole panel: Run, the scan, what can be done with a result, and the steps."""

from __future__ import annotations

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import slicer.util
from slicer.i18n import tr as _

from qsmkit.engine.step import OFF
from qsmkit.io.scans.request import ImportSettings
from qsmkit.pipeline.job import read_job, write_settings
from qsmkit.result.settings import RunSettings
from qsmkit.steps import STEPS
from qsmkit.worker.exchange import Parcel
from qsmkit.worker.results import result_parcel
from QSMMappingLib.panel.comparing import CompareSection
from QSMMappingLib.panel.regions import RegionControls
from QSMMappingLib.panel.steps import StepSections
from QSMMappingLib.panel.sweep import SweepSection
from QSMMappingLib.panel.tuning import TuneSection
from QSMMappingLib.scene.comparing import ComparingLogic
from QSMMappingLib.scene.logic import MappingLogic
from QSMMappingLib.scene.state import Inputs
from QSMMappingLib.scene.tuning import TuningLogic
from QSMToolkitLib.database.finding import DatabaseScan
from QSMToolkitLib.scene.examples import show_example_scan
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.scans import DATABASE, ScanSource
from QSMToolkitLib.widgets import dialogs
from QSMToolkitLib.widgets.basics import button, row, text_label
from QSMToolkitLib.widgets.jobs import OnResult
from QSMToolkitLib.widgets.panel import Panel
from QSMToolkitLib.widgets.scan_choice import ScanSection

_VIEWER = "DipoleletViewer"
_OUTDATED = _("Press Run to bring the map up to date.")


class ToolkitPanel(Panel):
    logic: MappingLogic

    def __init__(self, layout: Any, logic: MappingLogic) -> None:
        super().__init__(logic)
        self._is_adding = False
        self._pages: tempfile.TemporaryDirectory[str] | None = None
        self._run = button(
            _("Run"),
            "run",
            _("Make the map. After a change, only the steps from there on are repeated."),
            self.run,
        )
        self._run.setMinimumHeight(40)
        self._verdict = text_label("verdict")
        self._report = button(
            _("Open report"), "openReport", _("In your web browser."), self._open_report
        )
        self._inspect = button(
            _("Inspect streaks"),
            "inspect",
            _("Open the local field in the Dipole-let Viewer."),
            self.inspect,
        )
        self._save = button(
            _("Save results..."),
            "saveResults",
            "NIfTI maps, tables, the report, and for a DICOM scan, series for viewers in pacs.",
            self._save_results,
        )
        self._add = button(
            _("Add to DICOM database"),
            "addToDatabase",
            _("The last run's maps, as series in the scan's study that can be sent to a PACS."),
            self._add_to_database,
        )
        for widget in (
            self._run,
            self.jobs.widget,
            self._verdict,
            row(self._report, self._inspect, self._save),
            self._add,
        ):
            layout.addWidget(widget)
        self._scan = ScanSection(layout, self._on_change, self.load_example)
        self._steps = StepSections(layout, logic, self._on_change)
        self._steps.layouts["import"].insertRow(1, _("B0 direction"), self._scan.direction)
        self._regions = RegionControls(layout, self._steps, logic, self.jobs, self._on_change)
        self._tuning = TuningLogic(logic)
        self._comparing = ComparingLogic(logic, self._tuning)
        self.tune = TuneSection(
            layout, logic, self._tuning, self.jobs, self._apply, self._enable_controls
        )
        self.sweep = SweepSection(layout, logic, self._tuning, self.jobs, self._apply)
        self.compare = CompareSection(
            layout, logic, self._comparing, self.jobs, lambda: self._tuning.volumes().get("mask")
        )
        selectors = (
            *self._regions.selectors,
            *self.tune.selectors.values(),
            *self.compare.selectors,
        )
        self._settings_files = row(
            button(
                _("Load settings..."),
                "loadSettings",
                _("From a settings file or a provenance.json."),
                self._load_settings,
            ),
            button(
                _("Save settings..."),
                "saveSettings",
                _("As a file that qsmkit run takes too."),
                self._save_settings,
            ),
        )
        layout.addWidget(self.jobs.add_display())
        layout.addWidget(self._settings_files)
        layout.addStretch(1)

        for slices in logic.views.main_nodes():
            self._observations.add(slices, "ModifiedEvent", self.compare.profile_timer.start)
        self._follow_scene(selectors, (self.compare.profile_timer, self.compare.fit_timer))

    def cleanup(self) -> None:
        super().cleanup()
        self._scan.stop()
        self._comparing.window.link([])
        if self._pages is not None:
            self._pages.cleanup()

    def open_scan(self, source: ScanSource) -> None:
        """Choose a scan, as a user would."""
        if self.jobs.worker.busy and source != self.logic.inputs.source:
            self.jobs.cancel()  # Its result would be taken for that of the new scan.
        self._scan.show(source)
        self._take_controls()

    def open_from_database(self, scan: DatabaseScan, preview: Node | None) -> None:
        source = ScanSource(kind=DATABASE, choice=scan.key, series=scan.series)
        if source.identity != self.logic.inputs.source.identity:
            self._drop_corrections()
            self.open_scan(source)
        if preview is not None:
            self.logic.views.stop_comparing()
            self.logic.views.show(preview)
            self.logic.views.outline(None)
            self.logic.views.fit()
            self.compare.fit_timer.start()  # The views may not have their sizes yet.

    def _drop_corrections(self) -> None:
        self._steps.show(self.logic.inputs.settings.choose("import", **ImportSettings().to_dict()))

    def load_example(self) -> None:
        """Its phase must not be read with the corrections that another scan needed."""
        example = show_example_scan(self.logic.views, self.logic.store.scene)
        self._drop_corrections()
        self.open_scan(example.source)
        self.jobs.say(_("This is the first echo of a simulated head. Press Run to map it."))

    def open_denoised(self, source: ScanSource) -> None:
        """Its echoes need no second denoising, and its phase no second flip."""
        settings = self.logic.inputs.settings.choose("import", **ImportSettings().to_dict())
        self._steps.show(settings.choose("denoise", OFF))
        self.open_scan(source)

    def run(self) -> None:
        with self.jobs.reporting_errors():
            self.logic.set_inputs(self._inputs())
            request = self.logic.run_request()
            self.jobs.say()
            self.jobs.run("run", request, self._on_maps)

    def _on_maps(self, answer: Parcel) -> None:
        is_first, source = self.logic.result is None, self.logic.inputs.source
        self.logic.take(answer, Path(source.folder).name or "Scan")
        redone = [step.title for name, step in STEPS.items() if name in answer.values["computed"]]
        if not is_first:
            self.jobs.say(
                _("Repeated: {names}.").format(names=", ".join(redone))
                if redone
                else _("No step had to be repeated.")
            )
        self._scan.say(answer.values["result"]["scan"]["description"])
        self._enable_controls()

    def _with_result(self, task: str, on_answer: OnResult, **values: Any) -> None:
        with self.jobs.reporting_errors():
            self.jobs.run(task, result_parcel(self.logic.whole(), **values), on_answer)

    def _inputs(self) -> Inputs:
        return self._regions.added_to(
            Inputs(source=self._scan.source(), settings=self._steps.settings())
        )

    def _on_change(self) -> None:
        if not self._is_unsettled:
            self._take_controls()

    def _take_controls(self) -> None:
        with self.jobs.reporting_errors():
            before, now = self.logic.inputs, self._inputs()
            is_other = before.source.is_given() and now.source.identity != before.source.identity
            if is_other and DATABASE in (before.source.kind, now.source.kind):
                # Masks, regions and corrections must not pass from one patient to the next.
                self._drop_corrections()
                self._regions.show(Inputs())
                now = self._inputs()
            self.logic.set_inputs(now)
            if replace(now, regions=None) != replace(before, regions=None):
                self.jobs.say(*[_OUTDATED] * (self.logic.result is not None))
            if (now.source, now.settings["import"]) != (before.source, before.settings["import"]):
                reading = now.settings["import"].settings.to_dict()
                self._scan.survey(
                    self.jobs, reading, lambda _unused: self.logic.set_inputs(self._inputs())
                )
        self._enable_controls()

    def _on_report(self, answer: Parcel) -> None:
        self.logic.keep_report(answer.values["page"])
        self._open_report()

    def _open_report(self) -> None:
        if not self.logic.report():
            self._with_result("report", self._on_report)
            return
        self._pages = self._pages or tempfile.TemporaryDirectory(prefix="qsmkit-report-")
        page = Path(self._pages.name, "report.html")
        page.write_text(self.logic.report(), encoding="utf-8")
        if not dialogs.open_in_browser(page):
            self.jobs.say(
                _("No web browser opened. The report is {page}.").format(page=page), is_error=True
            )

    def inspect(self) -> None:
        slicer.util.selectModule(_VIEWER)
        shown = (self.logic.output(name) for name in ("localfield", "mask", "magnitude"))
        assert self.logic.result is not None
        scan = self.logic.result.summary.scan
        slicer.util.getModuleWidget(_VIEWER).showField(
            *shown, echoTime=fmean(scan.echo_times), fieldStrength=scan.field_strength
        )

    def _save_results(self) -> None:
        if folder := dialogs.ask_folder(self._run, _("Folder for the results")):
            self._with_result("save", partial(self._on_saved, folder), out=folder)

    def _on_saved(self, folder: str, answer: Parcel) -> None:
        lines = [_("Saved in {folder}.").format(folder=folder)]
        if (series := Path(folder, "pacs")).is_dir():
            lines.append(
                _("The DICOM series for viewers and PACS are in {series}, with χ in ppb.").format(
                    series=series
                )
            )
        self.jobs.say(
            *lines, *(_("Warning: {text}").format(text=text) for text in answer.values["replaced"])
        )

    def _add_to_database(self) -> None:
        self._is_adding = True  # The event loop turns while Slicer indexes the files.
        self.jobs.say(_("Adding the maps to the DICOM database..."))
        self._enable_controls()
        try:
            with self.jobs.reporting_errors():
                self.jobs.say(*self.logic.add_to_database())
        finally:
            self._is_adding = False
            self._enable_controls()

    def _load_settings(self) -> None:
        if name := dialogs.ask_file(self._run, _("Load settings"), _("Settings (*.json)")):
            with self.jobs.reporting_errors():
                self._apply(read_job(Path(name)).settings)

    def _apply(self, settings: RunSettings) -> None:
        self._steps.show(settings)
        self._take_controls()

    def _save_settings(self) -> None:
        with self.jobs.reporting_errors():
            write = partial(write_settings, self._steps.settings())
            if path := dialogs.save_as(self._run, _("Save settings"), "qsm-settings.json", write):
                self.jobs.say(_("Saved {path}.").format(path=path))

    def _enable_controls(self) -> None:
        editable, result = self.jobs.is_free and not self._is_adding, self.logic.result
        has_map = self.logic.output("chi") is not None
        for widget in (self._run, self._scan.box, self._scan.direction, self._settings_files):
            widget.enabled = editable
        self._steps.enable(editable=editable)
        self._regions.refresh(editable=editable)
        for section in (self.tune, self.sweep, self.compare):
            section.box.enabled = editable
        self.tune.refresh()
        self.sweep.refresh()
        self._report.enabled = editable and has_map
        self._inspect.enabled = self.logic.output("localfield") is not None
        self._save.enabled = editable and has_map
        self._add.visible = self.logic.inputs.source.kind == DATABASE
        self._add.enabled = editable and has_map
        if verdict := result and result.summary.verdict:
            self._verdict.text = "\n".join([verdict.summary, *(f"• {w}" for w in verdict.warnings)])
        self._verdict.visible = has_map

    def _on_nodes_changed(self) -> None:
        if self._scan.box.enabled:
            self._scan.list_nodes()
        self._enable_controls()

    def _restore(self) -> None:
        inputs, result = self.logic.inputs, self.logic.result
        self._scan.show(inputs.source)
        self._scan.say(result.summary.scan.description if result else [])
        self._steps.show(inputs.settings)
        self._regions.show(inputs)
        self.tune.restore()
        self.compare.restore()
        shown = [
            node for row in range(self.logic.views.rows) if (node := self.logic.views.shown(row))
        ]
        self._comparing.window.link(
            shown if shown == self._comparing.everything[: len(shown)] else []
        )
        self._enable_controls()
