"""A worker's job: one scan's results, as `qsmkit run` makes them, under their BIDS names."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path

from qsmkit.cohort.derivatives import PREVIEW, result_files
from qsmkit.cohort.quality import measure_quality
from qsmkit.cohort.record import RECORD, describe_inputs, write_scan_record
from qsmkit.cohort.task import Task
from qsmkit.core.base.errors import Cancelled
from qsmkit.core.space.volume import Volume
from qsmkit.io.json_files import read_json
from qsmkit.io.outputs import writing_into
from qsmkit.io.sidecar import write_record
from qsmkit.pipeline.inputs import read_inputs
from qsmkit.pipeline.job import ATLAS, Job
from qsmkit.pipeline.run import Pipeline
from qsmkit.report.pictures import sections_png
from qsmkit.report.sections import extent_of
from qsmkit.result.settings import RunSettings
from qsmkit.saving.results import ResultFolder
from qsmkit.steps import MAPS

_PREVIEW_PIXELS = 150


def map_scan(task: Task, staging: Path) -> None:
    def progress(fraction: float, stage: str) -> None:
        if not task.work.is_dir():  # The run has ended, and nobody would take the results.
            raise Cancelled

    # Before reading, so that a file that changes meanwhile is found changed by the next run.
    inputs = describe_inputs(task)
    files = {**task.files, **({ATLAS: task.atlas} if task.atlas else {})}
    job = Job(scan=task.request, files=files, settings=RunSettings.from_dict(task.steps))
    scan, edits, _ = read_inputs(job, progress, is_whole=True)
    result = Pipeline(scan, job.scan).run(job.settings, edits, progress=progress)
    with writing_into(task.out):
        staging.mkdir()
        results = ResultFolder(task.out / task.place.folder, job, staging)
        results.write(result, name=task.place.name, progress=progress)
        (staging / PREVIEW).write_bytes(_preview(result.maps))
        _complete_sidecars(task, staging)
        made = {name: path for name, path in result_files(task.place).items() if name != RECORD}
        sizes = {
            path.name: (staging / name).stat().st_size
            for name, path in made.items()
            if (staging / name).exists()
        }
        write_scan_record(task, inputs, sizes, measure_quality(result), staging / RECORD)
        _flush(staging)


def _preview(maps: Mapping[str, Volume]) -> bytes:
    extent, window = extent_of(maps["brainmask"]), MAPS["chi"].window_in(maps)
    view = maps["chi"], window, extent.mean(axis=0), extent
    return sections_png(*view, within=maps["mask"], pixels=_PREVIEW_PIXELS)


def _complete_sidecars(task: Task, staging: Path) -> None:
    """Add what BIDS asks of a derivative."""
    images = [path for paths in task.request.files.values() for path in paths]
    sources = [f"bids:raw:{path.relative_to(task.dataset).as_posix()}" for path in images]
    of_mask = {"Type": "Brain", "SpatialReference": sources[0]}
    for name, output in MAPS.items():
        if (path := staging / f"{name}.json").exists():
            is_mask = output.bids and output.bids[0] == "mask"
            kind = of_mask if is_mask else {"SkullStripped": bool(output.within)}
            write_record(path, read_json(path, "Run it again") | kind | {"Sources": sources})


def _flush(staging: Path) -> None:
    """A power cut must not leave a record that vouches for files which never reached the disk."""
    for path in staging.iterdir():
        with path.open("rb+") as stream:
            os.fsync(stream.fileno())
