"""A multi-echo gradient-echo scan, whatever files it came from."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from qsmkit.core.mri.acquisition import Acquisition
from qsmkit.core.space.volume import Volume


@dataclass(frozen=True, eq=False, kw_only=True)
class Scan:
    """Finite float32 `magnitude` and `phase` on one grid, with axes (i, j, k, echo).

    Uncombined coils add a fifth axis. Phase is in radians, and rises with time where the field
    is raised. `echo_times` are in seconds, rising. `field_strength` is in tesla, from the imaging
    frequency where that is known. `notices` say what was guessed or looks wrong, and name no
    file or patient. `dicom_source` is one file of the series, when the scan came as DICOM,
    and `files` are all the images and sidecars that were read.

    `acquisition.measured` marks two other forms. A phase difference is two echoes, the first of
    zero phase; a lone magnitude stands for both. A total field is one echo, whose phase is that
    which the field gives at its echo time, and is not wrapped.
    """

    magnitude: Volume
    phase: Volume
    echo_times: tuple[float, ...]
    field_strength: float
    notices: tuple[str, ...] = ()
    dicom_source: Path | None = None
    files: tuple[Path, ...] = field(default=(), repr=False)
    acquisition: Acquisition = field(default_factory=Acquisition)


@dataclass(frozen=True, eq=False, kw_only=True)
class Magnitudes:
    """A scan that came without its phase, which serves for denoising and R2* alone."""

    magnitude: Volume
    echo_times: tuple[float, ...]
    notices: tuple[str, ...] = ()
    files: tuple[Path, ...] = field(default=(), repr=False)
