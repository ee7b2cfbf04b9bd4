"""Adding a run's maps to the database, as the series that `qsmkit run` writes into pacs."""

from __future__ import annotations

import hashlib
import json
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qsmkit import InputError, Volume
from qsmkit.io.dicom_export import Series, derived_uid, write_for_viewers
from qsmkit.io.scans.subjects import Subject, read_subject
from qsmkit.saving.viewers import viewer_series
from QSMToolkitLib.database import tags
from QSMToolkitLib.scene import database_access, nodes
from QSMToolkitLib.scene.nodes import Node

ROLES = ("chi", "mask", "r2star", "brain_mask")
_ORIGIN = "QSMToolkit.DicomOrigin"
_SAME_PLACE_MM = 1e-3


def record_origin(maps: Mapping[str, Node], series: Sequence[str], source: str) -> None:
    """Note on the map which scan it is of and what it holds, so that neither can be mistaken.

    `source` is the file of the scan that the derived series will refer to.
    """
    volumes = _volumes(maps)
    origin = {
        "series": list(series),
        "file": _file_mark(source),
        "digests": {role: _digest(volume) for role, volume in volumes.items()},
        "affine": volumes["chi"].affine.tolist(),
    }
    maps["chi"].SetAttribute(_ORIGIN, json.dumps(origin))


def has_origin(chi: Node | None) -> bool:
    return chi is not None and bool(chi.GetAttribute(_ORIGIN))


def subject_of(series: Sequence[str]) -> Subject:
    return read_subject(Path(database_access.files_of(series)[0]))


def add_maps(maps: Mapping[str, Node]) -> list[str]:
    """Add what the database does not hold yet, and return what to tell the user."""
    origin, volumes = json.loads(maps["chi"].GetAttribute(_ORIGIN)), _volumes(maps)
    _check_unchanged(volumes, origin)
    database, files = database_access.required(), database_access.files_of(origin["series"])
    source = next((file for file in files if _file_mark(file) == origin["file"]), files[0])
    study = database.study_of(origin["series"][0])
    titles = {
        one: database.value(listed[0], tags.DESCRIPTION)
        for one in database.series_in(study)
        if (listed := database.files_in(one))
    }
    offered = [_identified(one, origin["series"], titles) for one in viewer_series(volumes)]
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


def _check_unchanged(volumes: Mapping[str, Volume], origin: Mapping[str, Any]) -> None:
    for role, digest in origin["digests"].items():
        volume = volumes.get(role)
        if (
            volume is None
            or _digest(volume) != digest
            or not np.allclose(volume.affine, origin["affine"], rtol=0, atol=_SAME_PLACE_MM)
        ):
            cause = "a map or a mask was edited, moved or deleted after the run"
            raise InputError("The results", cause, "Press Run, and add them then")


def _identified(series: Series, scan: Sequence[str], titles: Mapping[str, str]) -> Series:
    """The same map of the same scan always gets the same UID, and another map another title."""
    assert series.valid is not None
    uid = derived_uid(*scan, series.quantity.label, _digest(series.volume), _digest(series.valid))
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


def _volumes(maps: Mapping[str, Node]) -> dict[str, Volume]:
    return {role: nodes.reversed_axes(nodes.volume_from_node(node)) for role, node in maps.items()}


def _digest(volume: Volume) -> str:
    return hashlib.sha256(np.ascontiguousarray(volume.data.T, "<f4").tobytes()).hexdigest()


def _file_mark(file: str) -> str:
    """A path may name the patient, and the scene is not to hold it."""
    return hashlib.sha256(Path(file).as_posix().encode(errors="replace")).hexdigest()[:16]


def _listing(maps: Sequence[Series]) -> str:
    return " and ".join(one.description for one in maps)
