"""The record that marks a scan as finished, and tells whether its results are still current."""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qsmkit._version import __version__
from qsmkit.cohort.measures import Meaning
from qsmkit.cohort.quality import FIGURES, Quality
from qsmkit.cohort.task import Task
from qsmkit.core.base.errors import InputError
from qsmkit.io.json_files import read_json
from qsmkit.io.replacing import checksum
from qsmkit.io.scans.names import image_stem
from qsmkit.io.sidecar import write_record
from qsmkit.pipeline.job import VOLUME_INPUTS

RECORD = "batch.json"
FORMAT, FORMAT_VERSION = "qsmkit-batch-scan", 1


def describe_inputs(task: Task) -> dict[str, dict[str, Any]]:
    described = {}
    for name, path in _named_inputs(task).items():
        with contextlib.suppress(OSError):  # Reading the scan will say what is wrong.
            described[name] = {"Stamp": _stamp(path), "SHA256": checksum(path)}
    return described


def write_scan_record(
    task: Task, inputs: Mapping[str, Any], sizes: Mapping[str, int], quality: Quality, path: Path
) -> None:
    content = {
        "Settings": _settings(task),
        "Inputs": inputs,
        "OutputBytes": sizes,
        "Figures": quality.figures,
        "Measures": quality.measures,
        "Meanings": {name: meaning._asdict() for name, meaning in quality.meanings.items()},
        "Warnings": quality.warnings,
    }
    write_record(path, content, FORMAT, FORMAT_VERSION)


def recorded_quality(path: Path) -> Quality:
    return _quality(read_json(path, "Run the command again"))


def image_checksums(record: Mapping[str, Any]) -> set[str]:
    """Those of the scan's own images, or none if the record cannot be understood."""
    with contextlib.suppress(KeyError, TypeError, AttributeError):
        inputs = record["Inputs"].items()
        return {entry["SHA256"] for name, entry in inputs if image_stem(Path(name))}
    return set()


def current_quality(task: Task, *, any_settings: bool = False) -> Quality | None:
    """The quality of the scan's results, unless they are absent, incomplete or out of date.

    With `any_settings`, only the scan itself must be unchanged, and `task` needs no `files`.
    """
    path = task.out / task.place.file(RECORD)
    try:
        stored = read_json(path, "Remove it")
        if float(stored["FormatVersion"]) <= FORMAT_VERSION:
            is_same = (stored["SoftwareVersion"], stored["Settings"]) == (
                __version__,
                _settings(task),
            )
            is_current = (is_same or any_settings) and _is_intact(task, stored, path.parent)
            return _quality(stored) if is_current else None
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None  # A record that cannot be understood vouches for nothing.
    raise InputError(path, "it comes from a newer QSM Toolkit", "Update, or choose another --out")


def _is_intact(task: Task, stored: Mapping[str, Any], folder: Path) -> bool:
    inputs, sizes = _named_inputs(task), stored["OutputBytes"]
    return bool(
        sizes
        and all((folder / name).stat().st_size == size for name, size in sizes.items())
        and stored["Inputs"].keys() - VOLUME_INPUTS == inputs.keys() - VOLUME_INPUTS
        and all(_is_unchanged(path, stored["Inputs"][name]) for name, path in inputs.items())
    )


def _is_unchanged(path: Path, stored: Mapping[str, Any]) -> bool:
    """Only a file that was touched or copied is read to find out."""
    return bool(_stamp(path) == stored["Stamp"] or checksum(path) == stored["SHA256"])


def _quality(stored: Mapping[str, Any]) -> Quality:
    figures = {figure.name: float(stored["Figures"][figure.name]) for figure in FIGURES}
    recipe = json.dumps([stored["SoftwareVersion"], stored["Settings"]], sort_keys=True)
    measures = {name: float(value) for name, value in stored.get("Measures", {}).items()}
    meanings = {
        name: Meaning(*(str(entry[part]) for part in Meaning._fields))
        for name, entry in stored.get("Meanings", {}).items()
    }
    return Quality(figures, tuple(map(str, stored["Warnings"])), hash(recipe), measures, meanings)


def _settings(task: Task) -> Any:
    """As they read back from JSON, which has no tuples."""
    settings = {
        "Steps": task.steps,
        "Supplied": sorted(task.files),
        "EchoTime": task.request.echo_times,
        "MagneticFieldStrength": task.request.field_strength,
        "B0DirectionRAS": task.request.b0_direction,
        **({"Atlas": task.atlas_checksum} if task.atlas else {}),
    }
    return json.loads(json.dumps(settings))


def _named_inputs(task: Task) -> dict[str, Path]:
    """By names that stay the same when the data set or the masks move."""
    own = {Path(os.path.relpath(path, task.dataset)).as_posix(): path for path in task.inputs}
    return own | dict(task.files)


def _stamp(path: Path) -> str:
    status = path.stat()
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
