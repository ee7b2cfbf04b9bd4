"""The report, DICOM export and saving. Each takes the result on view as it is."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from functools import partial
from itertools import chain, count
from pathlib import Path
from typing import Any

from slicer.i18n import tr as _

from qsmkit.io.replacing import RECORDS, origins_in
from qsmkit.io.sidecar import own_record
from qsmkit.worker.exchange import Parcel
from qsmkit.worker.results import result_parcel
from QSMMappingLib.scene.logic import MappingLogic
from QSMToolkitLib.scene.scans import DATABASE
from QSMToolkitLib.widgets import dialogs
from QSMToolkitLib.widgets.basics import button, row
from QSMToolkitLib.widgets.jobs import JobBar, OnResult

_SERIES_FOLDER = "QSM DICOM"


class ExportSection:
    def __init__(
        self, layout: Any, logic: MappingLogic, jobs: JobBar, refresh: Callable[[], object]
    ) -> None:
        self._logic, self._jobs, self._refresh_panel = logic, jobs, refresh
        self.is_adding = False
        self._pages: tempfile.TemporaryDirectory[str] | None = None
        self._export = button(
            _("Export DICOM..."),
            "exportDicom",
            _("Write the maps into a folder, as series that viewers and a PACS can show."),
            self._export_series,
        )
        self._add = button(
            _("Add to database"),
            "addToDatabase",
            _("Add the maps to the scan's study in the DICOM database, ready to send to a PACS."),
            self._add_to_database,
        )
        self.widget = row(
            button(_("Report"), "openReport", _("Open it in your web browser."), self._open_report),
            self._export,
            self._add,
            button(
                _("Save..."),
                "saveResults",
                _("Write the maps as NIfTI, the tables and the report into a folder."),
                self._save,
            ),
        )
        layout.addWidget(self.widget)

    def refresh(self, *, enabled: bool) -> None:
        self.widget.enabled = enabled
        self._add.visible = self._logic.inputs.source.kind == DATABASE
        self._export.visible = self._logic.inputs.source.kind != DATABASE

    def cleanup(self) -> None:
        if self._pages is not None:
            self._pages.cleanup()

    def _start(self, task: str, on_answer: OnResult, **values: Any) -> None:
        with self._jobs.reporting_errors():
            self._logic.measure()  # The regions may have been edited since.
            self._jobs.say()
            self._jobs.run(task, result_parcel(self._logic.whole(), **values), on_answer)

    def _open_report(self) -> None:
        if not self._logic.report():
            self._start("report", self._on_report)
            return
        self._pages = self._pages or tempfile.TemporaryDirectory(prefix="qsmkit-report-")
        page = Path(self._pages.name, "report.html")
        page.write_text(self._logic.report(), encoding="utf-8")
        if not dialogs.open_in_browser(page):
            message = _("No web browser opened. The report is {page}.").format(page=page)
            self._jobs.say(message, is_error=True)

    def _on_report(self, answer: Parcel) -> None:
        self._logic.keep_report(answer.values["page"])
        self._open_report()

    def _save(self) -> None:
        folder = dialogs.ask_folder(self.widget, _("Folder for the results"))
        if folder and self._may_replace(Path(folder)):
            self._start("save", partial(self._on_saved, folder), out=folder)

    def _may_replace(self, folder: Path) -> bool:
        earlier, result = own_record(folder / RECORDS["run"]), self._logic.result
        if not earlier or result is None:
            return True
        is_same = origins_in(earlier) & set(result.summary.scan.origins)
        question = (
            _("{folder} holds earlier results of this scan. Replace them?").format(folder=folder)
            if is_same
            else _("{folder} holds the results of ANOTHER scan. Replace them?").format(
                folder=folder
            )
        )
        return dialogs.confirm(self.widget, question, _("Replace"))

    def _on_saved(self, folder: str, answer: Parcel) -> None:
        self._mark_saved()
        lines = [_("Saved in {folder}.").format(folder=folder)]
        if (series := Path(folder, "pacs")).is_dir():
            lines.append(
                _("The DICOM series for viewers and PACS are in {series}, with χ in ppb.").format(
                    series=series
                )
            )
        warnings = (_("Warning: {text}").format(text=text) for text in answer.values["replaced"])
        self._jobs.say(*lines, *warnings)

    def _export_series(self) -> None:
        if chosen := dialogs.ask_folder(self.widget, _("Where to put the DICOM series")):
            names = chain([_SERIES_FOLDER], (f"{_SERIES_FOLDER} {n}" for n in count(2)))
            folder = next(path for name in names if not (path := Path(chosen, name)).exists())
            self._start("export", partial(self._on_exported, folder), out=str(folder))

    def _on_exported(self, folder: Path, answer: Parcel) -> None:
        self._mark_saved()
        series, result = ", ".join(answer.values["series"]), self._logic.result
        lines = [_("Exported to {folder}: {series}.").format(folder=folder, series=series)]
        if result and not result.summary.scan.dicom_source:
            lines.append(_("The scan is not known as DICOM, so the series name no patient."))
        self._jobs.say(*lines)

    def _add_to_database(self) -> None:
        self.is_adding = True  # The event loop turns while Slicer indexes the files.
        self._jobs.say(_("Adding the maps to the DICOM database..."))
        self._refresh_panel()
        try:
            with self._jobs.reporting_errors():
                self._jobs.say(*self._logic.add_to_database())
                self._mark_saved()
        finally:
            self.is_adding = False
            self._refresh_panel()

    def _mark_saved(self) -> None:
        if self._logic.result is not None:
            self._logic.result.note(is_saved=True)
