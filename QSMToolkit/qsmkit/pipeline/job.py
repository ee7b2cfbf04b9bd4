"""A run's inputs as files, and the stored forms from which it can be repeated."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from qsmkit.core.base.errors import InputError
from qsmkit.core.space.volume import Vector, Volume
from qsmkit.io.inline import from_entry, to_entry
from qsmkit.io.json_files import read_json
from qsmkit.io.scans.images import COMPONENTS
from qsmkit.io.scans.request import ImportSettings, ScanRequest
from qsmkit.io.sidecar import write_record
from qsmkit.result.result import Result
from qsmkit.result.settings import RunSettings
from qsmkit.steps import OUTPUT_NAMES, REPORT, output_names

SETTINGS_FORMAT, PROVENANCE_FORMAT = "qsmkit-settings", "qsmkit-provenance"
_VERSIONS = {SETTINGS_FORMAT: 1, PROVENANCE_FORMAT: 2}
VOLUME_INPUTS = ("mask", "reference_region", "regions", "r2")
LABEL_TABLE, EXCLUDED, ATLAS = "label_table", "excluded", "atlas"
_INLINE = {EXCLUDED: "ExcludedSpots", "nuclei": "CorrectedNuclei"}
_REMEDY = "Give a settings file or a provenance.json that QSM Toolkit wrote"


@dataclass(frozen=True, kw_only=True)
class Job:
    """`scan` is None for a scan that came from a scene.

    `files` are named by the fields of `Edits` and by `LABEL_TABLE`. `volumes` are edits that have
    no file. `outputs` limits the work.
    `fingerprints` are those of the scan and of each volume that an earlier run was given.
    """

    scan: ScanRequest | None = None
    files: Mapping[str, Path] = field(default_factory=dict)
    volumes: Mapping[str, Volume] = field(default_factory=dict)
    dismissed: tuple[Vector, ...] = ()
    outputs: tuple[str, ...] = OUTPUT_NAMES
    settings: RunSettings = field(default_factory=RunSettings)
    fingerprints: Mapping[str, str] = field(default_factory=dict)


def with_import_settings(request: ScanRequest, settings: RunSettings) -> ScanRequest:
    return replace(request, settings=ImportSettings(**settings["import"].settings.to_dict()))


def write_settings(settings: RunSettings, path: Path) -> None:
    write_record(path, {"Steps": settings.to_dict()}, SETTINGS_FORMAT, _VERSIONS[SETTINGS_FORMAT])


def write_provenance(
    result: Result, scan_entries: Mapping[str, Any], path: Path, home: Path
) -> None:
    """Paths are stored relative to `home`, the file's final folder, so that a study can move."""
    relative, edits = partial(relative_path, home=home), result.edits
    scan = result.scan.request and result.scan.request.to_dict()
    if scan:
        del scan["settings"]
        scan["folder"] = scan["folder"] and relative(scan["folder"])
        scan |= {name: [relative(file) for file in scan[name]] for name in COMPONENTS}
    content = {
        "Scan": scan,
        "Files": {role: relative(file) for role, file in edits.files.items() if role != EXCLUDED},
        "Fingerprints": {"scan": result.scan.fingerprint, **edits.fingerprints()},
        "Steps": result.settings.to_dict(),
        "Outputs": None if {*OUTPUT_NAMES} - {*result.outputs} <= {REPORT} else result.outputs,
        "ExcludedSpots": edits.excluded and _spots(edits.excluded),
        "CorrectedNuclei": edits.nuclei and to_entry(edits.nuclei),
        "DismissedLesions": edits.dismissed,
        **scan_entries,
        "Reference": result.facts("reference"),
        "InversionFigures": result.facts("inversion"),
        "Verdict": result.verdict.summary,
        "Warnings": result.verdict.warnings,
        "Notes": result.notes,
    }
    write_record(path, content, PROVENANCE_FORMAT, _VERSIONS[PROVENANCE_FORMAT])


def _spots(excluded: Volume) -> dict[str, Any]:
    """The voxels are for a repeat, and the centres (RAS mm) for readers."""
    chosen = excluded.data > 0
    labels, count = ndimage.label(chosen)
    centres = np.reshape(ndimage.center_of_mass(chosen, labels, range(1, count + 1)), (-1, 3))
    listed = [", ".join(f"{x:.1f}" for x in centre) for centre in excluded.grid.to_ras(centres)]
    return {"Centres": listed, **to_entry(excluded.with_data(chosen))}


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
        if float(stored["FormatVersion"]) > _VERSIONS[stored["Format"]]:
            raise InputError("its format", "it comes from a newer QSM Toolkit", "Update to use it")
        scan, home = stored.get("Scan"), path.parent
        if scan:
            scan["folder"] = scan["folder"] and home / scan["folder"]
            scan |= {name: [home / file for file in scan[name]] for name in COMPONENTS}
        return Job(
            scan=ScanRequest.from_dict(scan) if scan else None,
            files={role: home / file for role, file in stored.get("Files", {}).items()},
            volumes={
                role: from_entry(stored[key], key)
                for role, key in _INLINE.items()
                if stored.get(key)
            },
            dismissed=tuple(
                (float(r), float(a), float(s)) for r, a, s in stored.get("DismissedLesions") or ()
            ),
            outputs=output_names(stored.get("Outputs")),
            settings=RunSettings.from_dict(stored["Steps"]),
            fingerprints=dict(stored.get("Fingerprints", {})),
        )
    except InputError as error:
        raise InputError(path, f"{error.source}: {error.cause}", error.remedy) from None
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(path, "an entry is missing or of the wrong kind", _REMEDY) from error
