"""All that is asked of a DICOM database, and the one that this application has."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from qsmkit.core.base.errors import InputError


class Database(Protocol):
    """Studies and series go by their UIDs. What it does not hold gives an empty answer."""

    def studies(self) -> Sequence[str]:
        """The latest first."""

    def series_in(self, study: str) -> Sequence[str]: ...

    def study_of(self, series: str) -> str: ...

    def series_of(self, file: str) -> str: ...

    def files_in(self, series: str) -> Sequence[str]: ...

    def value(self, file: str, tag: str) -> str:
        """Of a tag like "0008,0060", from the index and so without opening the file."""

    def add(self, files: Sequence[Path]) -> None:
        """Copy the files into the database."""


_current: Database | None = None


def use(database: Database | None) -> None:
    global _current
    _current = database


def current() -> Database | None:
    """None in an application that has no database."""
    return _current


def required() -> Database:
    if _current is None:
        cause = "it comes from a DICOM database, which only Slicer has"
        raise InputError("Scan", cause, "Open the scene in Slicer, or choose the scan's folder")
    return _current


def files_of(series: Sequence[str]) -> list[str]:
    """The files of a scan, all of whose series must still be there."""
    listed = [required().files_in(one) for one in series]
    if not (listed and all(listed)):
        cause = "it is not in the DICOM database that is open"
        raise InputError("Scan", cause, "Import it in the DICOM module, or choose another")
    return sorted(file for files in listed for file in files)
