"""What to read, and how to interpret it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.parameters import Record, parameter
from qsmkit.core.mri.units import check_acquisition
from qsmkit.core.space.volume import Vector
from qsmkit.io.scans.images import COMPONENTS, PAIRS
from qsmkit.io.scans.phase_scale import PHASE_UNITS

PHASE_DIFFERENCE, TOTAL_FIELD = "phase-difference", "total-field"
FIELD_ONLY_UNITS = ("hz", "ppm", "rad/s", "tesla")


@dataclass(frozen=True, kw_only=True)
class ImportSettings(Record):
    """How a scan's images are read. Each setting left at "auto" is guessed from the scan."""

    phase_units: str = parameter(
        "auto",
        "Phase units",
        "The unit or range of the phase values; stretch maps their extremes to one full turn. "
        "The last four make it a total field.",
        choices=("auto", *PHASE_UNITS, "stretch", *FIELD_ONLY_UNITS),
    )
    phase_sign: str = parameter(
        "auto",
        "Phase sign",
        "Auto flips the phase of GE scanners. Veins and the pallidum must come out positive.",
        choices=("auto", "keep", "flip"),
    )
    slice_alternation: str = parameter(
        "auto",
        "Alternating slices",
        "Auto undoes the half-turn on every second slice of GE 3D scans, where it is found.",
        choices=("auto", "keep"),
    )
    components: str = parameter(
        "auto",
        "Components",
        "The pair to use from a scan that has both; swapped if the two are mislabelled; or what "
        "the phase image holds, if that is not the phase of each echo.",
        choices=("auto", *PAIRS, "swapped", PHASE_DIFFERENCE, TOTAL_FIELD),
    )
    fourth_axis: str = parameter(
        "auto",
        "Fourth axis",
        "What the fourth axis of a 4D image counts. Of a time series, the first volume is used.",
        choices=("auto", "echoes", "coils", "time"),
    )

    @property
    def is_total_field(self) -> bool:
        return self.components == TOTAL_FIELD or self.phase_units in FIELD_ONLY_UNITS


@dataclass(frozen=True, kw_only=True)
class ScanRequest:
    """A `folder`, or the files of two components.

    `choice` is a candidate's key, or its number counted from 1. `echo_times` (seconds),
    `field_strength` (tesla) and `b0_direction` (RAS) replace those of the headers.
    """

    folder: Path | None = None
    choice: str | int | None = None
    magnitude: tuple[Path, ...] = ()
    phase: tuple[Path, ...] = ()
    real: tuple[Path, ...] = ()
    imaginary: tuple[Path, ...] = ()
    echo_times: tuple[float, ...] = ()
    field_strength: float | None = None
    b0_direction: Vector | None = None
    settings: ImportSettings = field(default_factory=ImportSettings)

    def __post_init__(self) -> None:
        if self.folder is not None:
            object.__setattr__(self, "folder", Path(self.folder))
        for component in COMPONENTS:
            given = getattr(self, component) or ()
            paths = [given] if isinstance(given, str | Path) else given
            object.__setattr__(self, component, tuple(map(Path, paths)))
        times = () if self.echo_times is None else self.echo_times
        object.__setattr__(self, "echo_times", tuple(map(float, times)))
        if self.b0_direction is not None:
            object.__setattr__(self, "b0_direction", tuple(map(float, self.b0_direction)))
        check_acquisition(self.echo_times, self.field_strength)
        if (self.folder is not None) == bool(self.files):
            raise InputError(
                self.folder or "scan",
                "both a folder and files are given" if self.files else "no input is given",
                "Give a folder, or magnitude and phase files, or real and imaginary files",
            )

    @property
    def files(self) -> dict[str, tuple[Path, ...]]:
        """The listed files of each component that has any."""
        return {name: getattr(self, name) for name in COMPONENTS if getattr(self, name)}

    def to_dict(self) -> dict[str, Any]:
        return {
            "folder": None if self.folder is None else str(self.folder),
            "choice": self.choice,
            **{name: [str(path) for path in getattr(self, name)] for name in COMPONENTS},
            "echo_times": list(self.echo_times),
            "field_strength": self.field_strength,
            "b0_direction": None if self.b0_direction is None else list(self.b0_direction),
            "settings": self.settings.to_dict(),
        }

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> ScanRequest:
        known = [entry.name for entry in fields(cls)]
        for name in values:
            if name not in known:
                raise InputError(name, "a scan has no such entry", f"Use {', '.join(known)}")
        return cls(**{**values, "settings": ImportSettings.from_dict(values.get("settings", {}))})
