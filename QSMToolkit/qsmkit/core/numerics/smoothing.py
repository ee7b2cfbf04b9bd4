"""Smoothing over millimetres, at a cost that does not grow with the width."""

import numpy as np
from scipy import ndimage

from qsmkit.core.space.volume import Array, Grid

_PASSES = 2


def smooth(data: Array, grid: Grid, sigma_mm: float) -> Array:
    """Repeated box means with about this standard deviation, taking zero beyond the array."""
    widths = np.sqrt(12 * (sigma_mm / grid.voxel_size) ** 2 / _PASSES + 1)
    # Odd widths are symmetric, so the result does not depend on an axis's direction.
    sizes = (2 * np.floor(np.round(widths / 2, 3)) + 1).astype(int)
    for _ in range(_PASSES):
        data = ndimage.uniform_filter(data, sizes, mode="constant")
    return data
