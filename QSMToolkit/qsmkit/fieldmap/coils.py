"""Combining the channels of a receive array without losing the phase."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.notices import Note
from qsmkit.core.base.progress import Progress, portion, silent
from qsmkit.core.machine.memory import require_memory
from qsmkit.core.mri.scan import Scan
from qsmkit.core.numerics.smoothing import smooth
from qsmkit.core.space.volume import Array, Volume
from qsmkit.fieldmap.unwrapping import unwrap_by_quality

_STAGE = "Combining the coils"
_SMOOTHING_MM = 5.0
_BYTES_PER_VOXEL = 60
_BYTES_PER_VOXEL_AND_ECHO = 16


def combine_coils(scan: Scan, progress: Progress = silent) -> Scan:
    """One channel from many, by MCPC-3D-S. A scan that is combined already is returned as it is.

    The angle of Σ S₂ S₁* over coils holds no coil phase. Unwrapped and scaled to the first echo
    time, it is taken from each coil's first echo, which is then smoothed into a sensitivity c.
    The phase is that of Σ c* S, and the magnitude is the root sum of squares.
    Eckstein et al., Magn Reson Med 79:2996 (2018).
    """
    if scan.magnitude.data.ndim == 4:
        return scan
    *shape, echoes, coils = scan.magnitude.data.shape
    if coils == 1:
        return _with_arrays(scan, scan.magnitude.data[..., 0], scan.phase.data[..., 0])
    require_combinable(scan.phase)
    per_voxel = _BYTES_PER_VOXEL + _BYTES_PER_VOXEL_AND_ECHO * echoes
    require_memory(scan.phase.name, tuple(shape), per_voxel)

    unwinding = np.exp(-1j * _first_echo_phase(scan, portion(progress, 0, 0.3, _STAGE)))
    combined = np.zeros((echoes, *shape), np.complex64)
    magnitude = np.zeros((*shape, echoes), np.float32)
    for coil in range(coils):
        progress(0.3 + 0.7 * coil / coils, _STAGE)
        sensitivity = smooth(_signal(scan, 0, coil) * unwinding, scan.phase.grid, _SMOOTHING_MM)
        for echo in range(echoes):
            combined[echo] += sensitivity.conj() * _signal(scan, echo, coil)
        np.hypot(magnitude, scan.magnitude.data[..., coil], out=magnitude)
    phase = np.stack([np.angle(image) for image in combined], axis=-1)
    notice = Note(f"The {coils} coils were separate, and were combined by MCPC-3D-S.")
    return replace(_with_arrays(scan, magnitude, phase), notices=(*scan.notices, notice))


def require_combinable(image: Volume) -> None:
    """For an image with the axes (i, j, k, echo, coil), of which only the header counts."""
    echoes, coils = image.data.shape[3:]
    if echoes < 2 <= coils:
        raise InputError(
            image.name,
            f"its {coils} coils are uncombined, and one echo cannot separate their own phases "
            "from the field",
            "Export the scan with the coils combined, or acquire two or more echoes",
        )


def _first_echo_phase(scan: Scan, progress: Progress) -> Array:
    """The phase that the field alone gives the first echo."""
    coils = scan.magnitude.data.shape[-1]
    product = np.zeros(scan.phase.grid.shape, np.complex64)
    for coil in range(coils):
        progress(0.5 * coil / coils, _STAGE)
        product += _signal(scan, 1, coil) * _signal(scan, 0, coil).conj()
    strength = np.sqrt(np.abs(product))
    if not strength.any():
        raise InputError(scan.magnitude.name, "it holds no signal", "Give the scan's magnitude")
    strength /= strength[strength >= strength.mean(dtype=np.float64) / 2].mean()
    padded = np.pad(np.angle(product), 1), np.pad(strength, 1), np.pad(strength > 0, 1)
    step = unwrap_by_quality(*padded, portion(progress, 0.5, 1))[1:-1, 1:-1, 1:-1]
    first, second = scan.echo_times[:2]
    return step * np.float32(first / (second - first))


def _signal(scan: Scan, echo: int, coil: int) -> Array:
    phase = scan.phase.data[..., echo, coil]
    return np.asarray(scan.magnitude.data[..., echo, coil] * (np.cos(phase) + 1j * np.sin(phase)))


def _with_arrays(scan: Scan, magnitude: Array, phase: Array) -> Scan:
    return replace(
        scan, magnitude=scan.magnitude.with_data(magnitude), phase=scan.phase.with_data(phase)
    )
