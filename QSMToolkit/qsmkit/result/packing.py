"""A result, less its maps, as plain data: for the worker's messages and for a scene."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from qsmkit.core.mri.acquisition import Acquisition
from qsmkit.core.space.volume import Volume
from qsmkit.io.inline import from_entry, to_entry
from qsmkit.io.scans.request import ScanRequest
from qsmkit.measuring.regions import Regions
from qsmkit.result.edits import Edits
from qsmkit.result.result import Account, Result, ScanIdentity
from qsmkit.result.settings import RunSettings
from qsmkit.result.verdict import Check, Verdict
from qsmkit.steps import MAPS, TABLES


def packed(result: Result) -> dict[str, Any]:
    """The scan's `files` are left out, since there may be thousands."""
    scan, request = replace(result.scan, request=None, files=()), result.scan.request
    return {
        "scan": asdict(scan)
        | {"request": request and request.to_dict(), "dicom_source": str(scan.dicom_source or "")},
        "steps": result.settings.to_dict(),
        "edits": packed_edits(result.edits),
        "tables": {name: list(map(asdict, rows)) for name, rows in result.tables.items()},
        "accounts": {step: asdict(account) for step, account in result.accounts.items()},
        "verdict": asdict(result.verdict),
        "outputs": result.outputs,
    }


def unpacked(stored: Mapping[str, Any], maps: Mapping[str, Volume]) -> Result:
    scan, verdict = _tuples(stored["scan"]), stored["verdict"]
    scan["request"] = scan["request"] and ScanRequest.from_dict(scan["request"])
    scan["dicom_source"] = Path(scan["dicom_source"]) if scan["dicom_source"] else None
    scan["acquisition"] = Acquisition(**scan["acquisition"])
    return Result(
        scan=ScanIdentity(**scan),
        settings=RunSettings.from_dict(stored["steps"]),
        edits=unpacked_edits(stored["edits"]),
        maps={name: maps[name] for name in MAPS if name in maps},
        tables={
            name: tuple(TABLES[name].row(**_tuples(row)) for row in rows)
            for name, rows in stored["tables"].items()
        },
        accounts={step: Account(**_tuples(one)) for step, one in stored["accounts"].items()},
        verdict=Verdict(tuple(Check(**c) for c in verdict["checks"]), tuple(verdict["warnings"])),
        outputs=tuple(stored["outputs"]),
    )


def packed_edits(edits: Edits) -> dict[str, Any]:
    """Fields other than volumes, regions and files must be plain data."""
    plain = {field.name: getattr(edits, field.name) for field in fields(Edits)}
    plain |= {name: _entry(one) for name, one in plain.items() if isinstance(one, Volume)}
    layers = [[_entry(layer.labels), list(layer.listed().items())] for layer in edits.regions]
    return plain | {"regions": layers, "files": {k: str(v) for k, v in edits.files.items()}}


def unpacked_edits(stored: Mapping[str, Any]) -> Edits:
    plain = _tuples(stored)
    plain["regions"] = tuple(Regions(_volume(one), dict(names)) for one, names in plain["regions"])
    plain["dismissed"] = tuple(map(tuple, plain["dismissed"]))
    files = {role: Path(path) for role, path in plain.pop("files").items()}
    plain |= {name: _volume(one) for name, one in plain.items() if isinstance(one, dict)}
    return Edits(**plain, files=files)


def _entry(volume: Volume) -> dict[str, Any]:
    return to_entry(volume) | {"Name": volume.name}


def _volume(entry: Mapping[str, Any]) -> Volume:
    return from_entry(entry, entry["Name"])


def _tuples(entries: Mapping[str, Any]) -> dict[str, Any]:
    """JSON gives a tuple back as a list."""
    return {name: tuple(one) if isinstance(one, list) else one for name, one in entries.items()}
