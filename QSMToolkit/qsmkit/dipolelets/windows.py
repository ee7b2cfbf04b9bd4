"""The k-space windows of the dipole-let transform (Contreras-Zúñiga et al. 2025, section 2.1)."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import special

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.parameters import Record, parameter
from qsmkit.core.space.volume import Array

# Angular windows depend on |D| ≤ 2/3 alone, so they are looked up rather than evaluated per voxel.
KERNEL_LEVELS = np.linspace(0, 2 / 3, 2**14)

Band = tuple[int, int]
"""(scale j, angle m): j = 0 is the finest scale, and m = 0 is nearest to the cone."""


@dataclass(frozen=True, kw_only=True)
class BandSettings(Record):
    """How k-space is divided. N thresholds give N + 1 angular bands.

    `thresholds` holds one row per scale and `widths` one value per threshold. Where either is
    too short, its last entry is repeated.
    """

    scales: int = parameter(
        4,
        "Detail sizes",
        "Number of scales. Each holds detail twice as large as the one before.",
        limits=(1, 12),
    )
    thresholds: tuple[tuple[float, ...], ...] = parameter(
        ((0.05, 0.2),),
        "Band borders",
        "Rising values of |D| at which one angular band ends and the next begins.",
        limits=(0.001, 0.66),
    )
    widths: tuple[float, ...] = parameter(
        (0.04,),
        "Border softness",
        "Half-width in |D| of the transition at each border. Softer borders ring less.",
        limits=(0.001, 0.33),
    )
    transition: str = parameter(
        "gaussian",
        "Border shape",
        "A gaussian border fades out gradually; a bump ends exactly at its width.",
        choices=("gaussian", "bump"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for row in self.thresholds:
            if any(low >= high for low, high in pairwise(row)):
                raise InputError("thresholds", f"{row} does not rise", "List them from low to high")
        if len(self.thresholds) > self.scales:
            raise InputError(
                "thresholds",
                f"there are {len(self.thresholds)} rows for {self.scales} scales",
                "Give at most one row per scale",
            )

    def thresholds_at(self, scale: int) -> tuple[float, ...]:
        return self.thresholds[min(scale, len(self.thresholds) - 1)]

    def angles_at(self, scale: int) -> int:
        return len(self.thresholds_at(scale)) + 1

    @property
    def bands(self) -> list[Band]:
        """Every detail band, finest first. The coarse remainder is not among them."""
        return [(j, m) for j in range(self.scales) for m in range(self.angles_at(j))]

    def check_band(self, band: Band) -> None:
        if tuple(band) not in self.bands:
            raise InputError(
                f"band {band}",
                "these settings have no such band",
                f"Use a (scale, angle) from (0, 0) to {self.bands[-1]}",
            )


def low_pass(squared_frequency: Array, voxel_size_mm: float, level: int) -> Array:
    """Φ₀ = 1 and Φⱼ(k) = exp(−2π²σ²|k|²) with σ = 2ʲ⁻¹ voxels, so that Φⱼ₊₁(k) = Φⱼ(2k).

    Φ₁ has the variance of the starlet's B3 spline.
    """
    if level == 0:
        return np.ones_like(squared_frequency)
    sigma = voxel_size_mm * 2 ** (level - 1)
    exponent = squared_frequency * np.float32(-2 * (np.pi * sigma) ** 2)
    # The floor keeps products out of the denormal range, where arithmetic is many times slower.
    return np.asarray(np.exp(np.maximum(exponent, -25, out=exponent), out=exponent))


def radial_window(squared_frequency: Array, voxel_size_mm: float, scale: int) -> Array:
    """Ψⱼ = Φⱼ − Φⱼ₊₁."""
    window = low_pass(squared_frequency, voxel_size_mm, scale)
    window -= low_pass(squared_frequency, voxel_size_mm, scale + 1)
    return window


def angular_window(kernel_magnitude: Array, settings: BandSettings, band: Band) -> Array:
    """Wₘ = Aₘ − Aₘ₋₁, with the discs Aₘ = η((δₘ − |D|) / εₘ), A₋₁ = 0 and a last disc of 1.

    Each disc is raised to the one before it where unequal widths would make them cross, so
    the windows are never negative and sum to one.
    """
    scale, angle = band
    transition = _gaussian_step if settings.transition == "gaussian" else _bump_step
    discs = [np.zeros_like(kernel_magnitude)]
    for index, threshold in enumerate(settings.thresholds_at(scale)[: angle + 1]):
        width = settings.widths[min(index, len(settings.widths) - 1)]
        discs.append(np.maximum(transition((threshold - kernel_magnitude) / width), discs[-1]))
    discs.append(np.ones_like(kernel_magnitude))
    window = discs[angle + 1] - discs[angle]
    return np.where(window > 1e-9, window, 0).astype(np.float32)


def _gaussian_step(position: Array) -> Array:
    # A standard deviation of 0.4 gives the bump's slope at the border, so widths mean the same.
    return np.asarray(special.ndtr(position / 0.4))


def _bump_step(position: Array) -> Array:
    """The smooth step built from exp(−1/t): exactly 0 below −1 and 1 above 1."""
    inner = np.clip(position, -1 + 1e-6, 1 - 1e-6)
    return np.asarray(special.expit(4 * inner / (1 - inner**2)))
