"""A result: one value that is shown, measured, reported, saved and exported."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qsmkit.core.mri.acquisition import Acquisition
from qsmkit.core.space.volume import Volume
from qsmkit.engine.outputs import Facts, Output
from qsmkit.inversion.reference import Reference
from qsmkit.io.scans.request import ScanRequest
from qsmkit.result.edits import Edits
from qsmkit.result.settings import RunSettings
from qsmkit.result.verdict import Verdict
from qsmkit.steps import HOME, OUTPUT_NAMES, STEPS, maker_of


@dataclass(frozen=True, kw_only=True)
class ScanIdentity:
    """Which scan a result is of. `request` is None for a scan that has no files of its own.

    `fingerprint` is that of its voxels. Results that share any of their `origins` are of one
    scan, however its phase was read. `description` names no file or patient.
    """

    fingerprint: str
    origins: tuple[str, ...] = ()
    request: ScanRequest | None = None
    files: tuple[Path, ...] = field(default=(), repr=False)
    dicom_source: Path | None = None
    description: tuple[str, ...] = ()
    echo_times: tuple[float, ...] = ()
    field_strength: float = 0.0
    coils: int = 1
    acquisition: Acquisition = field(default_factory=Acquisition)


@dataclass(frozen=True)
class Account:
    """What a step assumed, what casts doubt on its work, and what it chose or counted."""

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    facts: Facts = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A scan's maps and tables, with all that went into them and the verdict on them.

    `maps` are on the scan's grid. They and the `tables` go by the names of their files, as in
    `result.maps["chi"]` and `result.tables["regions"]`. `outputs` names those that were asked for,
    which are the ones that are saved. `accounts` has an entry for each step that ran.
    """

    scan: ScanIdentity
    settings: RunSettings
    edits: Edits
    maps: Mapping[str, Volume] = field(repr=False)
    tables: Mapping[str, tuple[Any, ...]] = field(repr=False)
    accounts: Mapping[str, Account] = field(repr=False)
    verdict: Verdict = field(default_factory=Verdict)
    outputs: tuple[str, ...] = OUTPUT_NAMES

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed. Whatever casts doubt on the result is in the `verdict`."""
        return tuple(dict.fromkeys(note for one in self.accounts.values() for note in one.notes))

    @property
    def reference(self) -> Reference:
        """Where χ is zero."""
        return Reference(**self.facts("reference"))

    @property
    def object_size(self) -> float:
        """The factor by which lengths that are meant for a human brain were scaled."""
        return float(self.facts("mask").get("object_size", 1.0))

    def facts(self, step: str | Output) -> Facts:
        """What a step, or the step of an output, chose or counted."""
        name = step if isinstance(step, str) else HOME[step].name
        return self.accounts.get(name, Account()).facts

    def method_of(self, output: Output) -> dict[str, Any]:
        """The `method` that made an output, and its `parameters`."""
        step = maker_of(output)
        if step == "mask" and self.edits.mask is not None:
            return {"method": "supplied"}
        return self.settings[step].to_dict() if step in STEPS else {"method": step}
