"""Maps of R2*, T2*, S0, the goodness of fit and the SNR, from the decay of the magnitude."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.progress import Progress, portion, silent
from qsmkit.core.machine.memory import require_memory
from qsmkit.core.mri.localfield import mask_on_grid
from qsmkit.core.mri.units import check_acquisition
from qsmkit.core.numerics.box import Block, bounding_box
from qsmkit.core.space.images import accepts_images
from qsmkit.core.space.volume import Array, Volume, describe_shape
from qsmkit.denoise import checks, rician
from qsmkit.denoise.blocks import share_out, tiles
from qsmkit.denoise.echoes import Echoes
from qsmkit.denoise.noise import measure_noise
from qsmkit.denoise.problem import NoiseMap
from qsmkit.relaxometry.decay import fit_decay

LONGEST_T2STAR = 1.0
_STAGE = "Fitting R2*"
_TILE_SIDE = 32
_BYTES_PER_VOXEL = 26
_NAMES = {
    "r2star": "R2*",
    "t2star": "T2*",
    "s0": "S0",
    "r_squared": "R²",
    "snr": "SNR",
    "sigma": "noise level",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Relaxation:
    """Maps that are zero outside the mask, and where the magnitude holds no data.

    `r2star` is in 1/s. Noise can make it negative; that is kept, so that means over regions stay
    unbiased. `t2star` is in seconds, and stops at 1. `s0` is the signal at TE = 0. `r_squared`
    runs from 0 to 1. `snr` is the fitted first echo over `sigma`, and zero where that is zero.
    """

    r2star: Volume
    t2star: Volume
    s0: Volume
    r_squared: Volume
    snr: Volume
    sigma: Volume
    notices: tuple[str, ...] = ()


@accepts_images
def fit_relaxation(
    magnitude: Volume,
    echo_times: Sequence[float],
    *,
    mask: Volume | None = None,
    noise: float | Volume | None = None,
    progress: Progress = silent,
) -> Relaxation:
    """Fit S0 exp(−R2* TE) to two or more echoes, at times in seconds, allowing for the floor.

    `noise` is the standard deviation of the real part of the data that the magnitude came from,
    and is estimated unless given. After denoising, give the result's `floor_noise`.
    """
    notices: list[str] = []
    maps = _fit(magnitude, echo_times, mask, noise, notices, progress, rate_only=False)
    return Relaxation(**maps, notices=tuple(notices))


def fit_r2star(magnitude: Volume, echo_times: Sequence[float], mask: Volume) -> Volume:
    """The `r2star` of `fit_relaxation`, without the cost of the other maps."""
    return _fit(magnitude, echo_times, mask, None, [], silent, rate_only=True)["r2star"]


def _fit(
    magnitude: Volume,
    echo_times: Sequence[float],
    mask: Volume | None,
    noise: float | Volume | None,
    notices: list[str],
    progress: Progress,
    *,
    rate_only: bool,
) -> dict[str, Volume]:
    times, grid = _checked_times(magnitude, echo_times), magnitude.grid
    require_memory(magnitude.name, grid.shape, _BYTES_PER_VOXEL)
    inside = np.ones(grid.shape, np.bool_) if mask is None else mask_on_grid(mask, grid, notices)
    echoes, box = Echoes.of(magnitude.data, None), bounding_box(inside)
    level: NoiseMap
    if noise is None:
        level = measure_noise(echoes, box, portion(progress, 0, 0.2)).on
    else:
        level = checks.noise_on_grid(noise, grid, notices).__getitem__
    roles = ["r2star"] if rate_only else list(_NAMES)
    maps = {role: np.zeros(grid.shape, np.float32) for role in roles}

    def fit(tile: Block) -> None:
        samples, valid = echoes.read(tile)
        valid &= inside[tile]
        samples = samples.reshape(len(times), -1).compress(valid.ravel(), axis=1)
        sigma = level(tile)[valid]
        first, rate = fit_decay(samples, times, sigma)
        values = {} if rate_only else _derived(samples, times, sigma, first, rate)
        for role, data in (values | {"r2star": rate}).items():
            maps[role][tile][valid] = data

    wanted = [tile for tile in tiles(box, _TILE_SIDE) if inside[tile].any()]
    share_out(fit, wanted, portion(progress, 0.2, 1), _STAGE)
    progress(1.0, _STAGE)
    return {role: magnitude.derived(data, _NAMES[role]) for role, data in maps.items()}


def _derived(
    samples: Array, times: Array, sigma: Array, first: Array, rate: Array
) -> dict[str, Array]:
    expected = rician.mean_magnitude(first * np.exp(np.outer(times[0] - times, rate)), sigma)
    spread = np.var(samples, axis=0, dtype=float)
    misfit = np.mean(np.square(samples - expected), axis=0)
    return {
        "t2star": 1 / np.maximum(rate, 1 / LONGEST_T2STAR),
        "s0": first * np.exp(rate * times[0]),
        "r_squared": 1 - np.divide(misfit, spread, out=np.ones_like(spread), where=misfit < spread),
        "snr": np.divide(first, sigma, out=np.zeros_like(first), where=sigma > 0),
        "sigma": sigma,
    }


def _checked_times(magnitude: Volume, echo_times: Sequence[float]) -> Array:
    shape, times = magnitude.data.shape, np.array(echo_times, float)
    if len(shape) == 5:
        raise InputError(magnitude.name, "its coils are separate", "Combine the coils first")
    if (*shape, 1)[3:4] != (1,) and shape[3:] != times.shape:
        raise InputError(
            magnitude.name,
            f"it is {describe_shape(shape)}, with {times.size} echo times",
            "Give one volume for each echo time",
        )
    if len(shape) < 4 or shape[3] < 2 or np.iscomplexobj(magnitude.data):
        raise InputError(
            magnitude.name,
            "R2* takes the magnitude of two or more echoes",
            "Give a multi-echo scan",
        )
    check_acquisition(times.tolist(), None)
    if (np.diff(times) <= 0).any():
        raise InputError("echo times", "they do not rise", "Give the shortest echo first")
    return times
