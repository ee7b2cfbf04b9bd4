"""From a data set and the user's wishes to the scans that still need mapping."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path

from qsmkit.anatomy.atlas import read_atlas
from qsmkit.cohort.dataset import FoundScan, find_cohort, find_companion
from qsmkit.cohort.derivatives import Derivatives
from qsmkit.cohort.quality import DONE, FAILED, NO_SCAN, NOT_RUN, Row
from qsmkit.cohort.record import current_quality
from qsmkit.cohort.task import Task
from qsmkit.core.base.errors import InputError
from qsmkit.core.mri.units import check_acquisition
from qsmkit.core.space.volume import Vector
from qsmkit.io.scans.names import image_stem
from qsmkit.io.scans.request import ScanRequest
from qsmkit.io.scans.sidecars import json_files, sidecar_paths
from qsmkit.pipeline.job import with_import_settings
from qsmkit.result.settings import RunSettings


@dataclass(frozen=True, kw_only=True)
class Batch:
    """What is asked for. Paths are resolved, and no `subjects` means all.

    `masks` and `regions` are folders of derivatives. `echo_times` (seconds), `field_strength`
    and `b0_direction` replace those of every sidecar.
    """

    dataset: Path
    out: Path
    settings: RunSettings = field(default_factory=RunSettings)
    subjects: tuple[str, ...] = ()
    masks: Path | None = None
    regions: Path | None = None
    atlas: Path | None = None
    echo_times: tuple[float, ...] = ()
    field_strength: float | None = None
    b0_direction: Vector | None = None
    redo: bool = False

    @cached_property
    def atlas_checksum(self) -> str:
        """Results that were made with another atlas, or with none, are out of date."""
        return read_atlas(self.atlas).checksum() if self.atlas else ""

    @property
    def has_reference_region(self) -> bool:
        return bool(self.settings["reference"].settings.to_dict()["label"])

    def without_folders(self, text: str) -> str:
        """A message without the folders above the data, which may name people."""
        folders = filter(None, (self.dataset, self.out, self.masks, self.regions, self.atlas))
        for folder in sorted(folders, key=lambda folder: -len(folder.parts)):
            kept = "" if folder == self.dataset else f"{folder.name}{os.sep}"
            text = text.replace(f"{folder}{os.sep}", kept).replace(f"{folder}:", f"{folder.name}:")
        return text


@dataclass(frozen=True)
class Plan:
    """A row for every scan, and a task for each chosen one that has no current results."""

    rows: list[Row]
    tasks: list[Task]


def survey(batch: Batch) -> list[FoundScan]:
    """The data set's scans. Whatever would spoil them all is refused here."""
    found = find_cohort(batch.dataset)
    check_acquisition(batch.echo_times, batch.field_strength)
    if batch.atlas:
        read_atlas(batch.atlas)
    known = {scan.place.subject for scan in found}
    for subject in batch.subjects:
        if subject not in known:
            raise InputError(batch.dataset, f"it holds no {subject}", "Check --participant-label")
    for folder in filter(None, (batch.masks, batch.regions)):
        if folder == batch.out:
            raise InputError(folder, "it is an input, and would be overwritten", "Change --out")
        if not any(folder.glob("sub-*")):
            remedy = "Give the top folder of a set of BIDS derivatives"
            raise InputError(folder, "it holds no folder named sub-<label>", remedy)
    if batch.has_reference_region and not batch.regions:
        raise InputError("--reference-label", "it has no label map", "Add --regions DIR")
    return found


def make_plan(batch: Batch, found: Sequence[FoundScan], derivatives: Derivatives) -> Plan:
    plan, listed = Plan([], []), cache(json_files)
    # A subject may be mapped again with a mask or settings of its own, and the others stay listed.
    plain = Batch(dataset=batch.dataset, out=batch.out)
    for scan in found:
        place = scan.place
        is_chosen = not batch.subjects or place.subject in batch.subjects
        if not (scan.files or scan.fault):
            plan.rows.append(Row(place, NO_SCAN))
            continue
        try:
            task = _task(batch if is_chosen else plain, scan, derivatives.work, listed)
            quality = current_quality(task, any_settings=not is_chosen)
        except InputError as error:
            problem = batch.without_folders(str(error))
            failed = Row(place, FAILED, problem=problem, is_bad_input=True)
            plan.rows.append(failed if is_chosen else Row(place, NOT_RUN))
            continue
        if is_chosen and (batch.redo or not quality):
            plan.tasks.append(task)
            quality = None
        plan.rows.append(Row(place, DONE if quality else NOT_RUN, quality))
    return plan


def _task(batch: Batch, scan: FoundScan, work: Path, listed: Callable[[Path], list[Path]]) -> Task:
    if scan.fault:
        raise scan.fault
    files = {}
    if batch.masks:
        files["mask"] = find_companion(batch.masks, scan.place, "mask")
    if batch.regions:
        files["regions"] = find_companion(batch.regions, scan.place, "dseg")
    if batch.has_reference_region:
        files["reference_region"] = files["regions"]
    request = ScanRequest.from_dict(
        {
            **scan.files,
            "echo_times": batch.echo_times,
            "field_strength": batch.field_strength,
            "b0_direction": batch.b0_direction,
        }
    )
    images = [path for paths in scan.files.values() for path in paths]
    sidecars = [sidecar_paths(path, image_stem(path) or "", listed) for path in images]
    return Task(
        place=scan.place,
        request=with_import_settings(request, batch.settings),
        files=files,
        inputs=tuple(sorted(set(images).union(*sidecars))),
        steps=batch.settings.to_dict(),
        dataset=batch.dataset,
        out=batch.out,
        work=work,
        atlas=batch.atlas,
        atlas_checksum=batch.atlas_checksum,
    )
