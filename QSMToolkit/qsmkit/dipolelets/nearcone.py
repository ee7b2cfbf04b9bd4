"""How much of a field lies near the cone, where susceptibility leaves almost nothing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from qsmkit.core.space.volume import Array, Volume
from qsmkit.dipolelets.transform import Dipolelets
from qsmkit.dipolelets.windows import Band, BandSettings

# The width of Φ₂, which leaves the two finest scales as detail.
_DETAIL_SIGMA_VOXELS = 2.0


@dataclass(frozen=True, eq=False)
class NearCone:
    """`energy` is Σ band², and `level` the median of its root inside the mask."""

    energy: Array
    level: float


def default_bands(settings: BandSettings) -> list[Band]:
    """The band nearest to the cone at each of the two finest scales."""
    return [(scale, 0) for scale in range(min(2, settings.scales))]


def measure_near_cone(
    field: Volume, mask: Array, settings: BandSettings, bands: Sequence[Band] | None = None
) -> NearCone:
    # An offset carries no information, but would make a step at the mask's edge.
    centred = np.where(mask, field.data - np.median(field.data[mask]), np.float32(0))
    energy = Dipolelets(field.with_data(centred), settings).energy(bands or default_bands(settings))
    energy *= mask
    return NearCone(energy, float(np.sqrt(np.median(energy[mask]))))


def fine_detail(field: Volume, mask: Array) -> Array:
    """The field less its local mean, taken inside the mask so that its edge is no detail."""
    sigma = _DETAIL_SIGMA_VOXELS * field.grid.mean_voxel_size / field.grid.voxel_size
    total, coverage = (
        ndimage.gaussian_filter(values, sigma, output=np.float32, mode="constant", truncate=3)
        for values in (field.data * mask, mask.astype(np.float32))
    )
    detail = np.zeros(mask.shape, np.float32)
    detail[mask] = field.data[mask] - total[mask] / coverage[mask]
    return detail
