"""The desktop's ctkDICOMDatabase as a `Database`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import ctk


class DesktopDatabase:
    """It is closed until the DICOM module has made one, and CTK logs errors if asked then."""

    def __init__(self, database: Any) -> None:
        self._database = database

    def studies(self) -> Sequence[str]:
        database = self._database
        patients = database.patients() if database.isOpen else ()
        found = [study for patient in patients for study in database.studiesForPatient(patient)]
        return sorted(found, key=lambda one: database.fieldForStudy("StudyDate", one), reverse=True)

    def series_in(self, study: str) -> Sequence[str]:
        return tuple(self._database.seriesForStudy(study)) if self._database.isOpen else ()

    def study_of(self, series: str) -> str:
        return str(self._database.studyForSeries(series)) if self._database.isOpen else ""

    def series_of(self, file: str) -> str:
        return str(self._database.seriesForFile(file)) if self._database.isOpen else ""

    def files_in(self, series: str) -> Sequence[str]:
        # An image that a server has only announced has no file yet.
        listed = self._database.filesForSeries(series) if self._database.isOpen else ()
        return tuple(filter(None, listed))

    def value(self, file: str, tag: str) -> str:
        # For a file that is gone, CTK would log its path.
        is_there = self._database.isOpen and Path(file).exists()
        return str(self._database.fileValue(file, tag)) if is_there else ""

    def add(self, files: Sequence[Path]) -> None:
        indexer = ctk.ctkDICOMIndexer()
        indexer.addListOfFiles(self._database, [str(file) for file in files], True)
        indexer.waitForImportFinished()
