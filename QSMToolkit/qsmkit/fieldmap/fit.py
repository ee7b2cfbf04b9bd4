"""The fit of phase against echo time, and the noise that it leaves."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from qsmkit.core.base.progress import Progress
from qsmkit.core.machine.threads import in_slabs
from qsmkit.core.numerics.morphology import interior
from qsmkit.core.space.volume import Array
from qsmkit.fieldmap.echoes import Echoes
from qsmkit.fieldmap.unwrapping import wrap

_STAGE = "Fitting the echoes"
_MEDIAN_ABSOLUTE_NORMAL = 0.6745
# Phase stored in 12 bits is no better than this.
_LEAST_NOISE = 4e-4
# A smooth offset is an average over many voxels, but it is not exact.
_LEAST_OFFSET_VARIANCE_SHARE = 0.03
# Noise alone seldom leaves a reduced χ² above this.
_TOLERATED_MISFIT = 3.0
# Nor is a misfit of this share of the signal a fault, however low the noise.
_HARMLESS_MISFIT = 0.01
_NO_INFORMATION = 1e-20


@dataclass(frozen=True, eq=False)
class Fit:
    """For each voxel, the `rate` of its phase and that rate's standard deviation, in rad/s.

    `voxel_noise` is what the noise would be if the phase offset were known. It depends on the
    voxel's own signal and misfit, and not on how smooth the offsets around it are.
    """

    rate: Array
    noise: Array
    voxel_noise: Array


@dataclass(frozen=True, eq=False)
class _Line:
    rate: Array
    offset: Array
    rate_information: Array
    offset_information: Array
    misfit: Array


def fit_single_echo(echoes: Echoes, rate: Array) -> Fit:
    """With no second echo, the rate is phase / TE, and includes the phase offset."""
    noise = _noise_from_neighbours(echoes) / np.sqrt(_full_information(echoes))
    return Fit(rate, noise, noise)


def fit_echoes(echoes: Echoes, rate: Array, offset_smoothing_mm: float, progress: Progress) -> Fit:
    """argmin Σ m² |exp(iφ) − exp(i(a + ω TE))|² over ω and the offset a, starting from `rate`.

    The complex fit is that of Liu et al., Magn Reson Med 69:467 (2013). A second fit draws each
    offset towards the smoothed offsets, which about halves the noise of ω. It draws only as far
    as nearby offsets agree with their smoothed map, so that fringe lines and flow stay out of ω.
    """
    progress(0.0, _STAGE)
    nothing = np.zeros_like(rate)
    line = _fit(echoes, rate, nothing, nothing)
    freedom = len(echoes.times) - 2
    sigma = _noise_from_misfit(echoes, line) if freedom else _noise_from_neighbours(echoes)
    if offset_smoothing_mm:
        progress(0.3, _STAGE)
        prior = _offset_prior(echoes, line, sigma, offset_smoothing_mm)
        progress(0.7, _STAGE)
        line, freedom = _fit(echoes, line.rate, *prior), freedom + 1
    tolerated = _TOLERATED_MISFIT * max(freedom, 1) * max(sigma, _HARMLESS_MISFIT) ** 2
    variance = sigma**2 * np.maximum(line.misfit / tolerated, 1)
    noise = np.sqrt(variance / (line.rate_information + _NO_INFORMATION))
    return Fit(line.rate, noise, np.sqrt(variance / _full_information(echoes)))


def _full_information(echoes: Echoes) -> Array:
    """Σ (m TE)², which is σ² over the variance of a rate fitted with a known offset."""
    magnitude, squared_times = echoes.magnitude, np.square(echoes.times).astype(np.float32)
    return np.asarray(
        np.einsum("ve,ve,e->v", magnitude, magnitude, squared_times) + _NO_INFORMATION
    )


def _fit(echoes: Echoes, rate: Array, prior_offset: Array, prior_weight: Array) -> _Line:
    from qsmkit.fieldmap import kernels

    results = [rate.copy(), *(np.empty_like(rate) for _ in range(4))]
    inputs = echoes.phase, echoes.magnitude, echoes.times, prior_offset, prior_weight
    in_slabs(kernels.fit_echoes, len(rate), *inputs, *results)
    return _Line(*results)


def _offset_prior(echoes: Echoes, line: _Line, sigma: float, width: float) -> tuple[Array, Array]:
    """The smoothed offset, and σ² over the variance of the true offsets around it."""
    local_sum = partial(echoes.local_sum, sigma_mm=width)
    typical = np.median(line.offset_information[echoes.bright]) + _NO_INFORMATION
    weight = np.minimum(line.offset_information / typical, 1)
    smoothed, left = np.zeros_like(weight), line.offset
    for _ in range(2):  # The second pass restores the slope that one-sided means lose at the rim.
        smoothed += np.arctan2(local_sum(weight * np.sin(left)), local_sum(weight * np.cos(left)))
        left = wrap(line.offset - smoothed)
    excess = weight * left**2 - sigma**2 / np.maximum(line.offset_information, typical)
    variance = local_sum(excess) / np.maximum(local_sum(weight), 1e-6)
    least = _LEAST_OFFSET_VARIANCE_SHARE * sigma**2 / typical
    return smoothed, np.asarray(sigma**2 / np.maximum(variance, least), np.float32)


def _noise_from_misfit(echoes: Echoes, line: _Line) -> float:
    """σ of either channel of the signal, from the median of a χ² distribution."""
    freedom = len(echoes.times) - 2
    median = freedom * (1 - 2 / (9 * freedom)) ** 3
    return max(float(np.sqrt(np.median(line.misfit[echoes.bright]) / median)), _LEAST_NOISE)


def _noise_from_neighbours(echoes: Echoes) -> float:
    """The same σ from the first echo's Laplacian. Fine anatomy adds to it."""
    phase, magnitude = echoes.image(echoes.phase[:, 0]), echoes.image(echoes.magnitude[:, 0])
    inner = interior(echoes.image(echoes.bright))
    if not inner.any():
        return _LEAST_NOISE
    laplacian = np.zeros(np.count_nonzero(inner), np.float32)
    for axis in range(3):
        for shift in (-1, 1):
            laplacian += wrap(np.roll(phase, shift, axis)[inner] - phase[inner])
    laplacian -= np.median(laplacian)  # Smooth curvature is no noise.
    spread = float(np.median(np.abs(laplacian) * magnitude[inner])) / _MEDIAN_ABSOLUTE_NORMAL
    return max(spread / (6**2 + 6) ** 0.5, _LEAST_NOISE)
