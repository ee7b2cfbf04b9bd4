"""The folder of what was measured in a finished map. It may be the one that holds the map."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.progress import silent
from qsmkit.engine.step import CREDIT
from qsmkit.io.outputs import protect_inputs
from qsmkit.io.replacing import RECORDS, NewResults, replacing_results
from qsmkit.io.sidecar import own_record, protect_foreign_record, write_record
from qsmkit.pipeline.finished import MEASURED
from qsmkit.pipeline.job import relative_path
from qsmkit.result.result import Result
from qsmkit.saving.results import PROVENANCE, write_outputs
from qsmkit.steps import MAPS, TABLES

_RECORD = RECORDS["measure"]


@contextmanager
def staged_measurements(folder: Path, files: Mapping[str, Path]) -> Iterator[NewResults]:
    """On success, also removes the earlier measurements that are not made again."""
    if own_record(folder / PROVENANCE):
        cause = "it holds a run's results, whose tables would be overwritten"
        raise InputError(folder, cause, "Choose another --out, such as a folder inside it")
    records = [folder / f"{name}.json" for name in MEASURED if name in MAPS]
    images = [record.with_suffix(".nii.gz") for record in records]
    tables = [folder / f"{name}.csv" for name in MEASURED if name in TABLES]
    protect_inputs(images, files.values())
    for record in (folder / _RECORD, *records):
        protect_foreign_record(record)
    written = own_record(folder / _RECORD).get("Written", {})
    earlier = [path for path in (*records, *images, *tables) if path.name in written]
    with replacing_results(folder, "measure", earlier, files.values()) as new:
        yield new


def write_measurements(
    result: Result, files: Mapping[str, Path], new: NewResults, folder: Path
) -> None:
    """`files` are the inputs by role, and `folder` is where the results will end up."""
    write_outputs(result, new.staging, silent)
    content = {
        "Files": {role: relative_path(path, folder) for role, path in files.items()},
        "Atlas": relative_path(result.edits.atlas, folder) if result.edits.atlas else None,
        "Credit": result.facts(TABLES["nuclei"]).get(CREDIT),
        "Reference": result.facts("reference") or "the map's own",
        "Warnings": result.verdict.warnings,
        "Notes": result.notes,
    }
    write_record(new.staging / _RECORD, content)
    new.come_from([files["chi"]], *result.scan.origins)
