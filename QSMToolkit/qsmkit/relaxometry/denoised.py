"""Denoising a scan and mapping its decay, for the command and the panel alike."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from qsmkit.core.base.progress import Progress
from qsmkit.core.mri.scan import Magnitudes, Scan
from qsmkit.core.space.volume import Volume
from qsmkit.denoise.denoising import denoise_magnitude, denoise_scan
from qsmkit.denoise.result import DenoisedMagnitude
from qsmkit.relaxometry.relaxation import fit_relaxation


class Map(NamedTuple):
    title: str
    unit: str


MAPS = {
    "sigma": Map("Noise level", ""),
    "rank": Map("Rank", ""),
    "r2star": Map("R2*", "1/s"),
    "t2star": Map("T2*", "s"),
    "s0": Map("S0", ""),
    "r_squared": Map("R²", ""),
    "snr": Map("SNR", ""),
}


def denoise_echoes(
    scan: Scan | Magnitudes,
    method: str,
    parameters: Mapping[str, Any],
    noise: float | Volume | None,
    progress: Progress,
) -> DenoisedMagnitude:
    options = {"noise": noise, "progress": progress, **parameters}
    if isinstance(scan, Scan):
        return denoise_scan(scan, method, **options)
    return denoise_magnitude(scan.magnitude, method, **options)


def fitted_maps(
    denoised: DenoisedMagnitude, echo_times: Sequence[float], progress: Progress
) -> dict[str, Volume]:
    """Named by `MAPS`. The SNR is the first echo's, before denoising."""
    magnitude, floor = over_coils(denoised.magnitude), denoised.floor_noise
    # A root sum of squares adds up the floors of its coils.
    floor.data[...] *= np.float32((*denoised.magnitude.data.shape, 1)[4] ** 0.5)
    fit = fit_relaxation(magnitude, echo_times, noise=floor, progress=progress)
    snr, sigma = fit.snr.data, denoised.sigma.data
    snr *= fit.sigma.data  # Back to the fitted first echo.
    np.divide(snr, sigma, out=snr, where=sigma > 0)
    maps = {"sigma": denoised.sigma, "rank": denoised.rank}
    return {name: maps.get(name) or getattr(fit, name) for name in MAPS}


def over_coils(magnitude: Volume) -> Volume:
    """The root sum of squares of uncombined coils, or else the magnitude as it is."""
    data = magnitude.data
    return magnitude if data.ndim < 5 else magnitude.with_data(np.linalg.norm(data, axis=4))
