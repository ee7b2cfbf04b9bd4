"""Denoising a scan and mapping its decay, for the command and the panel alike."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qsmkit.core.progress import Progress, portion
from qsmkit.core.scan import Magnitudes, Scan
from qsmkit.core.volume import Volume
from qsmkit.denoise.denoising import denoise, denoise_magnitude
from qsmkit.denoise.relaxation import fit_relaxation
from qsmkit.denoise.result import DenoisedMagnitude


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


@dataclass(frozen=True, eq=False)
class DenoisedMaps:
    """`maps` are named by `MAPS`. Their SNR is the first echo's, before denoising."""

    denoised: DenoisedMagnitude
    maps: Mapping[str, Volume]


def denoise_and_fit(
    scan: Scan | Magnitudes,
    method: str,
    parameters: Mapping[str, Any],
    noise: float | Volume | None,
    progress: Progress,
) -> DenoisedMaps:
    options = {"noise": noise, "progress": portion(progress, 0, 0.7), **parameters}
    denoised = (
        denoise(scan, method, **options)
        if isinstance(scan, Scan)
        else denoise_magnitude(scan.magnitude, method, **options)
    )
    magnitude, floor = over_coils(denoised.magnitude), denoised.floor_noise
    # A root sum of squares adds up the floors of its coils.
    coils = (*denoised.magnitude.data.shape, 1)[4]
    floor = floor.with_data(floor.data * np.float32(coils**0.5))
    fit = fit_relaxation(
        magnitude, scan.echo_times, noise=floor, progress=portion(progress, 0.7, 1)
    )
    sigma, first = denoised.sigma.data, fit.s0.data * np.exp(-scan.echo_times[0] * fit.r2star.data)
    snr = np.divide(first, sigma, out=np.zeros_like(first), where=sigma > 0)
    maps = {"sigma": denoised.sigma, "rank": denoised.rank, "snr": fit.snr.with_data(snr)}
    return DenoisedMaps(denoised, {name: maps.get(name) or getattr(fit, name) for name in MAPS})


def over_coils(magnitude: Volume) -> Volume:
    """The root sum of squares of uncombined coils, or else the magnitude as it is."""
    data = magnitude.data
    return magnitude if data.ndim < 5 else magnitude.with_data(np.linalg.norm(data, axis=4))
