"""A worker's job: one scan's results, as `qsmkit run` makes them, under their BIDS names."""

from __future__ import annotations

import os
from pathlib import Path

from qsmkit.cohort.derivatives import PREVIEW, result_files
from qsmkit.cohort.quality import measure_quality
from qsmkit.cohort.record import RECORD, describe_inputs, write_scan_record
from qsmkit.cohort.task import Task
from qsmkit.core.base.errors import Cancelled
from qsmkit.io.json_files import read_json
from qsmkit.io.outputs import unwritable
from qsmkit.io.sidecar import write_record
from qsmkit.measuring.regions import measure_regions
from qsmkit.pipeline.inputs import read_inputs
from qsmkit.pipeline.job import Job
from qsmkit.pipeline.maps import OUTPUTS, ScanMaps
from qsmkit.pipeline.run import process_scan
from qsmkit.pipeline.settings import RunSettings
from qsmkit.report.page import report_page
from qsmkit.report.pictures import sections_png
from qsmkit.report.sections import CHI_LIMIT_PPM, extent_of
from qsmkit.saving.results import REPORT, ResultFolder
from qsmkit.verdict import assess

_PREVIEW_PIXELS = 150


def map_scan(task: Task, staging: Path) -> None:
    def progress(fraction: float, stage: str) -> None:
        if not task.work.is_dir():  # The run has ended, and nobody would take the results.
            raise Cancelled

    # Before reading, so that a file that changes meanwhile is found changed by the next run.
    inputs = describe_inputs(task)
    job = Job(scan=task.request, files=task.files, settings=RunSettings.from_dict(task.steps))
    scan, volumes, layers, _ = read_inputs(job, progress, is_whole=True)
    maps = process_scan(
        scan,
        job.settings,
        mask=volumes.get("mask"),
        reference_region=volumes.get("reference_region"),
        progress=progress,
    )
    assessment = assess(maps)
    regions = measure_regions(maps.chi, maps.mask, layers, maps.r2star)
    try:
        staging.mkdir()
        results = ResultFolder(task.out / task.place.folder, job, staging)
        results.write(scan, maps, assessment, regions, volumes, report=False, progress=progress)
        page = report_page(maps, assessment, regions, task.place.name)
        (staging / REPORT).write_text(page, encoding="utf-8", errors="replace")
        (staging / PREVIEW).write_bytes(_preview(maps))
        _complete_sidecars(task, staging)
        made = {name: path for name, path in result_files(task.place).items() if name != RECORD}
        sizes = {
            path.name: (staging / name).stat().st_size
            for name, path in made.items()
            if (staging / name).exists()
        }
        write_scan_record(task, inputs, sizes, measure_quality(maps, assessment), staging / RECORD)
        _flush(staging)
    except OSError as error:
        raise unwritable(task.out, error) from error


def _preview(maps: ScanMaps) -> bytes:
    extent, window = extent_of(maps.brain_mask), (-CHI_LIMIT_PPM, CHI_LIMIT_PPM)
    centre = extent.mean(axis=0)
    return sections_png(maps.chi, window, centre, extent, within=maps.mask, pixels=_PREVIEW_PIXELS)


def _complete_sidecars(task: Task, staging: Path) -> None:
    """Add what BIDS asks of a derivative."""
    images = [path for paths in task.request.files.values() for path in paths]
    sources = [f"bids:raw:{path.relative_to(task.dataset).as_posix()}" for path in images]
    of_mask = {"Type": "Brain", "SpatialReference": sources[0]}
    for output in OUTPUTS:
        path = staging / f"{output.file_stem}.json"
        if path.exists():
            kind = of_mask if output.role.endswith("mask") else {"SkullStripped": True}
            write_record(path, read_json(path, "Run it again") | kind | {"Sources": sources})


def _flush(staging: Path) -> None:
    """A power cut must not leave a record that vouches for files which never reached the disk."""
    for path in staging.iterdir():
        with path.open("rb+") as stream:
            os.fsync(stream.fileno())
