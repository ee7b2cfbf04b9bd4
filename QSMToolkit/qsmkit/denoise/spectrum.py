"""The eigenvalues of one window, as a method sees them. This needs no compiled kernel."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.mri.scan import Scan
from qsmkit.core.space.volume import Array, Volume
from qsmkit.denoise import checks
from qsmkit.denoise.denoising import DEFAULT_METHOD, checked_settings, images_of
from qsmkit.denoise.echoes import Echoes, real_channels
from qsmkit.denoise.noise import measure_noise


@dataclass(frozen=True, eq=False, kw_only=True)
class Spectrum:
    """`eigenvalues` fall, and are scaled so that those of noise average `sigma`².

    The first `rank` count as signal. Noise ends at the Marchenko-Pastur `edge`; a window that
    estimates its own noise judges by their spread instead, so the two may differ by a component.
    A window without data has no eigenvalues.
    """

    eigenvalues: Array
    edge: float
    rank: int
    sigma: float


def window_spectrum(
    source: Scan | Volume,
    voxel: Sequence[int],
    method: str = DEFAULT_METHOD,
    *,
    noise: float | Volume | None = None,
    coil: int = 0,
    **parameters: Any,
) -> Spectrum:
    """The spectrum of the window centred on a voxel of a scan or of a magnitude."""
    recipe = checked_settings(source, method, parameters).recipe
    magnitude, phase = images_of(source)
    coils = (*magnitude.data.shape, 1)[4]
    if coil not in range(coils):
        raise InputError(magnitude.name, f"it has no coil {coil}", f"Use 0 to {coils - 1}")
    echoes = Echoes.of(magnitude.data, None if phase is None else phase.data, coil)
    corner = np.subtract(checks.checked_voxel(voxel, magnitude), (recipe.window - 1) // 2)
    corner = np.clip(corner, 0, np.subtract(echoes.shape, recipe.window))
    block = tuple(slice(start, start + recipe.window) for start in corner.tolist())

    samples, valid, _ = echoes.flattened(block, recipe.phase_reach)
    matrix = samples[:, valid] if recipe.is_complex else np.array(real_channels(samples[:, valid]))
    short, long = sorted((len(matrix), matrix.shape[1] - 1))
    if short < 1:
        return Spectrum(eigenvalues=np.zeros(0), edge=0.0, rank=0, sigma=0.0)
    matrix = matrix.astype(np.result_type(matrix, float))
    matrix -= matrix.mean(axis=1, keepdims=True)
    parts = 2 if np.iscomplexobj(matrix) else 1
    values = np.linalg.svd(matrix, compute_uv=False)[:short] ** 2 / (parts * long)

    reach = (recipe.strength * (1 + math.sqrt(short / long))) ** 2
    if noise is None and not recipe.pooled:
        rank, variance = _own_estimate(values, long)
    else:
        if noise is None:
            sigma = measure_noise(echoes, near=block).on(block)
        else:
            sigma = checks.noise_on_grid(noise, magnitude.grid, [])[block]
        variance = float(np.mean(np.square(sigma)))
        rank = int(np.count_nonzero(values > reach * variance))
    return Spectrum(eigenvalues=values, edge=reach * variance, rank=rank, sigma=math.sqrt(variance))


def _own_estimate(values: Array, long: int) -> tuple[int, float]:
    """The least rank whose other eigenvalues are as close together as those of noise, and σ²."""
    ranks = np.arange(values.size)
    left = values.size - ranks
    means = np.cumsum(values[::-1])[::-1] / left
    rank = int(np.argmax(values - values[-1] <= 4 * np.sqrt(left / (long - ranks)) * means))
    return rank, float(means[rank] * long / (long - rank))
