"""What denoising refuses, and what it warns of."""

from __future__ import annotations

import numbers
from collections.abc import Sequence

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.notices import Note
from qsmkit.core.space.orientation import aligned
from qsmkit.core.space.resample import resample
from qsmkit.core.space.volume import Array, Grid, Volume, describe_shape

LEAST_ECHOES = 3
_AMPLE_ECHOES = 6
_LEAST_WHITENESS = 0.5


def check_images(magnitude: Volume, phase: Volume | None, window: int) -> None:
    shape = magnitude.data.shape
    if len(shape) not in (3, 4, 5) or not magnitude.data.size or np.iscomplexobj(magnitude.data):
        raise InputError(
            magnitude.name, "it is not a multi-echo magnitude", "Give one real volume per echo"
        )
    if phase is not None and phase.data.shape != shape:
        raise InputError(
            phase.name,
            f"the phase is {describe_shape(phase.data.shape)} and the magnitude "
            f"{describe_shape(shape)}",
            "Give both from the same scan",
        )
    echoes = (*shape, 1)[3]
    if echoes < LEAST_ECHOES:
        raise InputError(
            magnitude.name,
            f"it has {echoes} echo{'es' * (echoes > 1)}, and MP-PCA tells signal from noise by "
            f"what {LEAST_ECHOES} or more have in common",
            "Give more echoes, or go on without denoising",
        )
    if window > min(shape[:3]):
        raise InputError(
            magnitude.name,
            f"a window of {window} voxels does not fit in its {describe_shape(shape[:3])}",
            "Choose a smaller window" if min(shape[:3]) > 1 else "Give a 3D scan",
        )


def checked_voxel(voxel: Sequence[int], volume: Volume) -> tuple[int, ...]:
    shape = volume.grid.shape
    if len(voxel) != 3 or not all(
        isinstance(index, numbers.Integral) and 0 <= index < size
        for index, size in zip(voxel, shape, strict=True)
    ):
        raise InputError(
            volume.name,
            f"{tuple(voxel)} is not one of its {describe_shape(shape)} voxels",
            "Give three whole indices, counted from 0",
        )
    return tuple(map(int, voxel))


def noise_on_grid(noise: float | Volume, grid: Grid, notices: list[str]) -> Array:
    """A given level or map of σ in each voxel. It is zero where a map is undefined."""
    if not isinstance(noise, Volume):
        if isinstance(noise, bool) or not isinstance(noise, numbers.Real) or not 0 <= noise < 1e18:
            raise InputError(
                "noise",
                f"{noise!r} is not a noise level",
                "Give the standard deviation of the real part, in the magnitude's units",
            )
        return np.broadcast_to(np.float32(noise), grid.shape)
    if noise.data.ndim != 3 or np.iscomplexobj(noise.data) or (noise.data < 0).any():
        raise InputError(
            noise.name, "it is not a map of noise", "Give one 3D volume of standard deviations"
        )
    values = np.nan_to_num(noise.data.astype(np.float32), copy=False, posinf=0)
    sigma = aligned(values, noise.grid, grid)
    if sigma is None:
        # Divided by the share of each voxel that the map covers, so that it keeps its level there.
        cover = resample(noise.with_data(np.ones_like(values)), grid, nearest=False)
        if not cover.any():
            raise InputError(noise.name, "it lies outside the scan", "Give a map of this scan")
        sigma = resample(noise.with_data(values), grid, nearest=False) / np.maximum(cover, 1e-6)
        notices.append(Note("The noise map was on another grid, and was resampled."))
    return sigma


def check_noise_is_present(noise: float | Volume, sigma: Array) -> None:
    if not sigma.any():
        raise InputError(
            noise.name if isinstance(noise, Volume) else "noise",
            "a noise level of zero leaves nothing to remove",
            "Give a level above zero, or none to have it estimated",
        )


def few_echoes_warning(echoes: int) -> list[str]:
    if echoes >= _AMPLE_ECHOES:
        return []
    return [
        f"With {echoes} echoes, steep fields and sharp edges can pass for noise, and some signal "
        f"may be removed there. Check the residual; {_AMPLE_ECHOES} or more echoes are safer."
    ]


def interpolation_warning(whiteness: Sequence[float], grid: Grid) -> list[str]:
    names = ("left-right", "front-back", "head-foot")
    cosines = np.abs(grid.affine[:3, :3])
    axes = sorted({cosines[:, a].argmax() for a in range(3) if whiteness[a] < _LEAST_WHITENESS})
    if not axes:
        return []
    return [
        f"Neighbouring voxels share their noise ({', '.join(names[axis] for axis in axes)}), so "
        "the scan was probably interpolated, zero-filled or filtered. The noise level is then "
        "unsure, and less is removed. Denoise the scan on the grid that it was acquired on."
    ]
