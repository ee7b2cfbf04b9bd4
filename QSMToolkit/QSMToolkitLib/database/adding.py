"""Adding a result's maps to the database, as the series that `qsmkit run` writes into pacs."""

from __future__ import annotations

import hashlib
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qsmkit import InputError, Result, Volume
from qsmkit.io.dicom_export import Series, derived_uid, write_for_viewers
from qsmkit.io.scans.subjects import Subject, read_subject
from qsmkit.saving.viewers import viewer_series
from QSMToolkitLib.database import tags
from QSMToolkitLib.scene import database_access


def origin_of(series: Sequence[str], source: Path) -> dict[str, Any]:
    """A result's scan, in a form for the scene. `source` is the file that its series refer to."""
    return {"series": list(series), "file": _file_mark(str(source))}


def source_of(origin: Mapping[str, Any]) -> str:
    files = database_access.files_of(origin["series"])
    return next((file for file in files if _file_mark(file) == origin["file"]), files[0])


def subject_of(series: Sequence[str]) -> Subject:
    return read_subject(Path(database_access.files_of(series)[0]))


def add_maps(result: Result, origin: Mapping[str, Any]) -> list[str]:
    """Add what the database does not hold yet, and return what to tell the user."""
    database, source = database_access.required(), source_of(origin)
    study = database.study_of(origin["series"][0])
    titles = {
        one: database.value(listed[0], tags.DESCRIPTION)
        for one in database.series_in(study)
        if (listed := database.files_in(one))
    }
    offered = [_identified(one, origin["series"], titles) for one in viewer_series(result)]
    new = [one for one in offered if not _is_held(database, one)]
    _add(database, new, Path(source))
    lines = []
    if new:
        lines.append(
            f"Added to the scan's study in the DICOM database: {_listing(new)}. To send a series "
            "to a PACS, right-click it in the DICOM module."
        )
    if any(one.description != one.quantity.caption for one in new):
        lines.append("The study's earlier maps are still there.")
    if held := [one for one in offered if not any(one is added for added in new)]:
        lines.append(f"Already in the database, and not added again: {_listing(held)}.")
    return lines


def _identified(series: Series, scan: Sequence[str], titles: Mapping[str, str]) -> Series:
    """The same map of the same scan always gets the same UID, and another map another title."""
    content = map(_digest, filter(None, (series.volume, series.valid)))
    uid = derived_uid(*scan, series.quantity.label, *content)
    caption = series.quantity.caption
    free = (f"{caption} no. {n}" if n > 1 else caption for n in range(1, len(titles) + 2))
    title = titles.get(uid) or next(one for one in free if one not in titles.values())
    return replace(series, uid=uid, description=title)


def _is_held(database: database_access.Database, series: Series) -> bool:
    present = [file for file in database.files_in(series.uid) if Path(file).exists()]
    return len(present) == series.volume.grid.shape[2]


def _add(database: database_access.Database, maps: Sequence[Series], source: Path) -> None:
    if not maps:
        return
    remedy = "Check that its folder can be written to, and that the disks have room"
    try:
        with tempfile.TemporaryDirectory(prefix="qsmkit-pacs-") as folder:
            write_for_viewers(maps, source, Path(folder))
            database.add(sorted(Path(folder).glob("*.dcm")))
    except OSError as error:
        cause = f"the series could not be written ({error.strerror})"
        raise InputError("The DICOM database", cause, remedy) from None
    except InputError as error:
        name = "The scan in the DICOM database" if error.source == str(source) else error.source
        raise InputError(name, error.cause, error.remedy) from None
    if not all(_is_held(database, one) for one in maps):
        raise InputError("The DICOM database", "it did not take all of the images", remedy)


def _digest(volume: Volume) -> str:
    return hashlib.sha256(np.ascontiguousarray(volume.data.T, "<f4").tobytes()).hexdigest()


def _file_mark(file: str) -> str:
    """A path may name the patient, and the scene is not to hold it."""
    return hashlib.sha256(Path(file).as_posix().encode(errors="replace")).hexdigest()[:16]


def _listing(maps: Sequence[Series]) -> str:
    return ", ".join(one.description for one in maps)
