"""Recognising the scans in a database that can be mapped.

The database's index rules out most series. Only the rest are opened, by the same reader that
pairs the series of a folder.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from qsmkit.io.dicom_export import MANUFACTURER
from qsmkit.io.scans.candidates import ScanCandidate, pair_series
from qsmkit.io.scans.dicom_frames import Frame, read_frames
from qsmkit.io.scans.dicom_series import dicom_series
from qsmkit.io.scans.images import FIELD, component_of, vendor_of
from qsmkit.io.scans.subjects import Subject, read_subject
from QSMToolkitLib.database import tags
from QSMToolkitLib.scene.database_access import Database

_FEWEST_SLICES = 4
_SAMPLED_FILES = 24
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_FLOW = re.compile(r"PCA|VELOCITY|FLOW")


@dataclass(frozen=True, kw_only=True)
class DatabaseScan:
    """`key` tells it from other scans in its `series`. `preview` holds its first magnitude.

    `is_doubtful` marks what has phase, but was likely made for another purpose: an echo-planar or
    inversion-prepared scan, or one that the scanner has processed.
    """

    key: str
    series: tuple[str, ...]
    summary: str
    subject: Subject
    preview: tuple[Path, ...]
    is_doubtful: bool
    is_field_map: bool


class Finder:
    """Remembers each study's scans until its files change."""

    def __init__(self) -> None:
        self._known: dict[int, list[DatabaseScan]] = {}

    def scans_with(self, database: Database, series: Sequence[str]) -> list[DatabaseScan]:
        """Those that any of these series is a part of."""
        echoes = (one for one in series if _is_gradient_echo(database, database.files_in(one)))
        studies = [
            study
            for study in dict.fromkeys(map(database.study_of, echoes))
            if _worth_opening(database, study).keys() & set(series)
        ]
        found = (scan for study in studies for scan in self.search(database, study))
        return [scan for scan in found if scan and set(scan.series) & set(series)]

    def search(self, database: Database, study: str) -> Iterator[DatabaseScan | None]:
        """A study's scans. None comes between them, wherever the caller may pause."""
        files = _worth_opening(database, study)
        state = hash((study, *map(tuple, files.values())))
        yield None
        if state not in self._known:
            frames: list[Frame] = []
            owners: dict[Path, str] = {}
            for series, listed in files.items():
                for path in map(Path, sorted(listed)):
                    frames += read_frames(path) or []
                    owners[path] = series
                    yield None
            self._known[state] = [
                _scan(database, candidate, owners)
                for candidate in pair_series(dicom_series(frames))
                if max(image.header.data.shape[2] for image in candidate.images) >= _FEWEST_SLICES
            ]
        yield from self._known[state]


FINDER = Finder()


def _worth_opening(database: Database, study: str) -> dict[str, Sequence[str]]:
    """The series that may hold phase, and those of their size, which may hold its magnitude."""
    files = {series: database.files_in(series) for series in database.series_in(study)}
    sizes = {
        series: {database.value(listed[0], tag) for tag in (tags.ROWS, tags.COLUMNS)}
        for series, listed in files.items()
        if _is_gradient_echo(database, listed)
        and database.value(listed[0], tags.MAKER) != MANUFACTURER
    }
    wanted = [size for series, size in sizes.items() if _may_hold_phase(database, files[series])]
    return {series: files[series] for series, size in sizes.items() if size in wanted}


def _is_gradient_echo(database: Database, files: Sequence[str]) -> bool:
    """True also where the header does not tell."""
    if not files or database.value(files[0], tags.MODALITY) != "MR":
        return False
    sequence = _words(database, files[0], tags.SEQUENCE, tags.ECHO_KIND)
    is_spin_echo = bool(sequence & {"SE", "SPIN"}) and "GR" not in sequence
    is_flow = database.value(files[0], tags.IS_FLOW) == "YES" or _FLOW.search(
        database.value(files[0], tags.IMAGE_TYPE)
    )
    return not (is_spin_echo or is_flow)


def _may_hold_phase(database: Database, files: Sequence[str]) -> bool:
    """Components may take turns within a series, and steps of the golden ratio keep no rhythm."""
    if len(files) > _SAMPLED_FILES:
        files = [files[int(n * _GOLDEN_RATIO % 1 * len(files))] for n in range(_SAMPLED_FILES)]
    is_ge = vendor_of(database.value(files[0], tags.MAKER)) == "GE"
    for file in files:
        words = _words(database, file, tags.IMAGE_TYPE, tags.COMPONENT)
        if "MIXED" in words or component_of(words) in ("phase", "imaginary", FIELD):
            return True
        # Where the file does not state the tag's type, the index holds its bytes, like 01\00.
        if is_ge and database.value(file, tags.GE_COMPONENT).strip("0\\"):
            return True
    return False


def _words(database: Database, file: str, *wanted: str) -> set[str]:
    return {word.strip() for tag in wanted for word in database.value(file, tag).split("\\")}


def _scan(database: Database, found: ScanCandidate, owners: dict[Path, str]) -> DatabaseScan:
    images = found.images
    magnitudes = [image for image in images if image.component == "magnitude"]
    others = [image for image in images if image.component != "magnitude"]
    file = str(others[0].files[0])
    is_other_sequence = bool(_words(database, file, tags.SEQUENCE) & {"EP", "IR"})
    return DatabaseScan(
        key=found.key,
        series=tuple(sorted({owners[path] for image in images for path in image.files})),
        summary=found.summary.removeprefix("DICOM").lstrip(": "),
        subject=read_subject(found.path),
        preview=(magnitudes or images)[0].files,
        is_doubtful=is_other_sequence
        or database.value(file, tags.IS_PLANAR) == "YES"
        or all(image.acquisition.is_processed for image in others),
        is_field_map=all(i.component == FIELD or i.acquisition.is_difference for i in others),
    )
