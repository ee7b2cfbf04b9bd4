"""Sources of either sign cancel in χ, but add up in the decay rate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from qsmkit.core.base.parameters import Record, parameter
from qsmkit.core.numerics.box import bounding_box
from qsmkit.core.space.volume import Array, Volume

_REFERENCE_TESLA = 3.0
_WINDOW = 3
# Differences of χ well below this, in ppm, are not taken for an edge.
_FLAT_PPM = 0.005


@dataclass(frozen=True, kw_only=True)
class SeparationSettings(Record):
    r2star_relaxivity: float = parameter(
        274.0,
        "R2* per ppm at 3 T",
        "The R2* that 1 ppm of either source causes. It is scaled to the scan's field strength.",
        limits=(10, 2000),
        unit="1/s/ppm",
    )
    r2prime_relaxivity: float = parameter(
        137.0,
        "R2′ per ppm at 3 T",
        "The same for R2′ = R2* − R2, which is used when an R2 map is given.",
        limits=(10, 2000),
        unit="1/s/ppm",
    )


def separate_sources(
    chi: Volume,
    r2star: Volume,
    mask: Volume,
    field_strength: float,
    settings: SeparationSettings,
    r2: Volume | None = None,
) -> tuple[Volume, Volume]:
    """χ₊ and |χ₋| in ppm, from χ = χ₊ − |χ₋| and R = r (χ₊ + |χ₋|). Both are 0 outside the mask.

    R is R2* in 1/s (Dimov et al., Tomography 8:1544, 2022), or R2* − R2 where an `r2` map is given
    (Shin et al., NeuroImage 240:118371, 2021). R is denoised, and both sources are clipped at 0,
    which is the least-squares solution. All volumes are on one grid, and the mask is boolean.
    """
    block = bounding_box(mask.data)
    inside = mask.data[block]
    if r2 is None:
        rate, relaxivity = r2star.data[block], settings.r2star_relaxivity
    else:
        rate, relaxivity = r2star.data[block] - r2.data[block], settings.r2prime_relaxivity
    relaxivity *= field_strength / _REFERENCE_TESLA
    difference = np.where(inside, chi.data[block], 0).astype(np.float32)
    both = _denoised(np.where(inside, rate / relaxivity, 0).astype(np.float32), difference, inside)

    def source(sign: int) -> Volume:
        values = np.zeros(mask.data.shape, np.float32)
        values[block] = np.maximum(both + sign * difference, 0) / 2 * inside
        return chi.with_data(values)

    return source(1), source(-1)


def _denoised(values: Array, guide: Array, inside: Array) -> Array:
    """Shrink towards a local line in the guide, as far as noise explains the departure from it.

    So an edge stays, whether or not the guide shows it, and a map without noise is unchanged.
    """
    variance = _noise_variance(values, inside)
    if not variance:
        return values
    share = np.maximum(ndimage.uniform_filter(inside.astype(np.float32), _WINDOW), 1e-6)

    def mean(image: Array) -> Array:
        return np.asarray(ndimage.uniform_filter(image * inside, _WINDOW) / share)

    level, centre = mean(values), mean(guide)
    spread = np.maximum(mean(guide * guide) - centre * centre, 0)
    slope = (mean(guide * values) - centre * level) / (spread + _FLAT_PPM**2)
    departure = values - (level + slope * (guide - centre))
    noise_share = variance / np.maximum(mean(np.square(departure)), variance)
    return np.asarray(values - noise_share * departure)


def _noise_variance(values: Array, inside: Array) -> float:
    """From the difference along all three axes at once, in which anatomy leaves little."""
    for axis in range(3):
        values = np.diff(values, axis=axis)
        inside = np.delete(inside, 0, axis) & np.delete(inside, -1, axis)
    return float(1.4826 * np.median(np.abs(values[inside]))) ** 2 / 8 if inside.any() else 0.0
