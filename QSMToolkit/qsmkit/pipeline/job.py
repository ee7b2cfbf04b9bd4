"""A run's inputs as files, and the stored forms from which it can be repeated."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from qsmkit.core.base.errors import InputError
from qsmkit.io.json_files import read_json
from qsmkit.io.scans.images import COMPONENTS
from qsmkit.io.scans.request import ImportSettings, ScanRequest
from qsmkit.io.sidecar import write_record
from qsmkit.pipeline.settings import RunSettings

SETTINGS_FORMAT, PROVENANCE_FORMAT = "qsmkit-settings", "qsmkit-provenance"
FORMAT_VERSION = 1
VOLUME_INPUTS = ("mask", "reference_region", "regions")
LABEL_TABLE = "label_table"
_REMEDY = "Give a settings file or a provenance.json that QSM Toolkit wrote"


@dataclass(frozen=True, kw_only=True)
class Job:
    """`scan` is None for a scan that came from a scene.

    `files` are named by `VOLUME_INPUTS` and `LABEL_TABLE`.
    `fingerprints` are those of the scan and of each volume that an earlier run was given.
    """

    scan: ScanRequest | None = None
    files: Mapping[str, Path] = field(default_factory=dict)
    settings: RunSettings = field(default_factory=RunSettings)
    fingerprints: Mapping[str, str] = field(default_factory=dict)


def with_import_settings(request: ScanRequest, settings: RunSettings) -> ScanRequest:
    return replace(request, settings=ImportSettings(**settings["import"].settings.to_dict()))


def write_settings(settings: RunSettings, path: Path) -> None:
    write_record(path, {"Steps": settings.to_dict()}, SETTINGS_FORMAT, FORMAT_VERSION)


def write_provenance(job: Job, results: Mapping[str, Any], path: Path, home: Path) -> None:
    """Paths are stored relative to `home`, the file's final folder, so that a study can move."""
    relative = partial(relative_path, home=home)
    scan = job.scan and job.scan.to_dict()
    if scan:
        del scan["settings"]
        scan["folder"] = scan["folder"] and relative(scan["folder"])
        scan |= {name: [relative(file) for file in scan[name]] for name in COMPONENTS}
    content = {
        "Scan": scan,
        "Files": {role: relative(file) for role, file in job.files.items()},
        "Fingerprints": job.fingerprints,
        "Steps": job.settings.to_dict(),
    }
    write_record(path, content | dict(results), PROVENANCE_FORMAT, FORMAT_VERSION)


def relative_path(target: Path | str, home: Path) -> str:
    """A link keeps its own name, because its sidecars lie beside it and not beside its target."""
    place = Path(target).parent.resolve() / Path(target).name
    try:
        return Path(os.path.relpath(place, home.resolve())).as_posix()
    except ValueError:  # On another Windows drive.
        return str(place)


def read_job(path: Path) -> Job:
    """From a provenance file, or from a settings file, which names no inputs."""
    stored = read_json(path, _REMEDY)
    if stored.get("Format") not in (SETTINGS_FORMAT, PROVENANCE_FORMAT):
        raise InputError(path, "it holds no settings of QSM Toolkit", _REMEDY)
    try:
        if float(stored["FormatVersion"]) > FORMAT_VERSION:
            raise InputError("its format", "it comes from a newer QSM Toolkit", "Update to use it")
        scan, home = stored.get("Scan"), path.parent
        if scan:
            scan["folder"] = scan["folder"] and home / scan["folder"]
            scan |= {name: [home / file for file in scan[name]] for name in COMPONENTS}
        return Job(
            scan=ScanRequest.from_dict(scan) if scan else None,
            files={role: home / file for role, file in stored.get("Files", {}).items()},
            settings=RunSettings.from_dict(stored["Steps"]),
            fingerprints=dict(stored.get("Fingerprints", {})),
        )
    except InputError as error:
        raise InputError(path, f"{error.source}: {error.cause}", error.remedy) from None
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(path, "an entry is missing or of the wrong kind", _REMEDY) from error
