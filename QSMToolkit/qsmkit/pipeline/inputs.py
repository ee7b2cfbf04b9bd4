"""Reading a job's files: the scan, and the user's edits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.notices import Note
from qsmkit.core.base.progress import Progress
from qsmkit.core.mri.localfield import mask_on_grid
from qsmkit.core.mri.scan import Scan
from qsmkit.core.numerics.morphology import interior
from qsmkit.core.space.placement import placed
from qsmkit.core.space.volume import Volume
from qsmkit.fieldmap.coils import require_combinable
from qsmkit.inversion.reference import region_on_grid
from qsmkit.io.dicom import is_dicom
from qsmkit.io.label_tables import label_names
from qsmkit.io.scans.field_maps import NEEDS_MASK
from qsmkit.io.scans.reading import read_checked_scan
from qsmkit.io.volumes import read_volume
from qsmkit.measuring.regions import Regions
from qsmkit.pipeline.job import ATLAS, EXCLUDED, LABEL_TABLE, Job
from qsmkit.result.edits import Edits

_TITLES = {
    "mask": "mask",
    "reference_region": "reference region",
    "regions": "label map",
    "r2": "R2 map",
    EXCLUDED: "mask of excluded spots",
    "nuclei": "label map of the nuclei",
}


class Inputs(NamedTuple):
    """`found` says which of a folder's scans was taken."""

    scan: Scan
    edits: Edits
    found: list[str]


def read_inputs(
    job: Job, progress: Progress, *, dicom: bool | None = None, is_whole: bool = False
) -> Inputs:
    """All that the scan's headers and the other files rule out is refused before its voxels.

    `dicom` says whether the map is to be written as DICOM; None means if the scan is. `is_whole`
    marks files that nobody picked, so that a gap in their echoes is refused.
    """
    job, edits, notices = _with_files_read(job), Edits(), list[str]()
    assert job.scan is not None

    def check(blank: Volume) -> None:
        nonlocal edits, notices
        require_combinable(blank)
        if dicom or (dicom is None and is_dicom(Path(blank.name))):
            _require_right_angles(blank)
        edits, notices = read_edits(job, blank)

    scan, found = read_checked_scan(job.scan, check, progress, is_whole=is_whole)
    if NEEDS_MASK in scan.notices:
        if edits.mask is None:
            cause = "there is no magnitude in which to find the brain"
            raise InputError(scan.phase.name, cause, "Add --magnitude or --mask")
        scan = replace(scan, notices=tuple(Note(n) if n == NEEDS_MASK else n for n in scan.notices))
    return Inputs(replace(scan, notices=(*scan.notices, *notices)), edits, found)


def read_edits(job: Job, scan: Volume) -> tuple[Edits, list[str]]:
    """With the notices of their reading. Of `scan`, only the header counts."""
    notices: list[str] = []
    label = job.settings["reference"].settings.to_dict()["label"]
    found: dict[str, Any] = _on_scan(_with_files_read(job).volumes, scan, notices, label)
    if "regions" in found:
        path = job.files.get("regions")
        names = label_names(path, job.files.get(LABEL_TABLE), notices) if path else {}
        found["regions"] = (Regions(found["regions"], names),)
    if ATLAS in job.files:
        found[ATLAS] = str(job.files[ATLAS])
    return Edits(**found, dismissed=job.dismissed, files=job.files), notices


def _with_files_read(job: Job) -> Job:
    unread = (role for role in _TITLES if role in job.files and role not in job.volumes)
    volumes = {**job.volumes, **{role: read_volume(job.files[role]) for role in unread}}
    if "regions" in volumes:
        Regions(volumes["regions"]).listed()  # Refuses what is no label map.
    return replace(job, volumes=volumes)


def _require_right_angles(blank: Volume) -> None:
    directions = blank.affine[:3, :3] / blank.grid.voxel_size
    if not np.allclose(directions.T @ directions, np.eye(3), rtol=0, atol=1e-3):
        cause = "its axes are not at right angles, so its map cannot be written as DICOM"
        raise InputError(blank.name, cause, "Add --no-dicom")


def _on_scan(
    volumes: Mapping[str, Volume], scan: Volume, notices: list[str], label: int
) -> dict[str, Volume]:
    """The volumes by their roles, each with a position. What cannot serve the scan is refused.

    Of `scan`, only the header counts. `label` marks the reference region.
    """
    found = {role: placed(one, scan, _TITLES[role], notices) for role, one in volumes.items()}
    grid = scan.grid
    inside = np.ones(grid.shape, np.bool_)
    if "mask" in found:
        inside = mask_on_grid(found["mask"], grid, [])
    if min(grid.shape) < 3 or not interior(inside).any():
        thin = scan if min(grid.shape) < 3 else found["mask"]
        cause = "it is nowhere three voxels thick, so the background field cannot be removed"
        raise InputError(thin.name, cause, "Use a scan with more slices, or a larger mask")
    if "reference_region" in found:
        region_on_grid(found["reference_region"], label, Volume(inside, grid.affine), [])
    if "regions" in found:
        layer = Regions(found["regions"])
        if layer.listed() and not layer.on_grid(grid).any():
            remedy = "Give labels of the same scan, saved with its position and orientation"
            raise InputError(layer.labels.name, "no region lies inside the image", remedy)
    return found
