"""The minimum intensity projection, in which a vein is a line and a bleed stays a dot."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from qsmkit.core.space.volume import Grid, Volume

_THICK_SLICE = 1.5


def minimum_projection(image: Volume, mask: Volume, slab_mm: float) -> Volume:
    """The least value in a slab around each voxel of the boolean mask, on the image's grid.

    Only the mask's voxels count, so that the dark skull does not hide the cortex next to it.
    Beyond the mask the image stays as it is.
    """
    axis = slice_axis(image.grid)
    half = int(round(slab_mm / image.grid.voxel_size[axis] / 2, 3))
    darkest = ndimage.minimum_filter1d(
        np.where(mask.data, image.data, np.inf), 2 * half + 1, axis, mode="nearest"
    )
    return image.with_data(np.where(mask.data, darkest, image.data))


def slice_axis(grid: Grid) -> int:
    """Across the slices where these are thick, and otherwise from foot to head."""
    sides = grid.voxel_size
    if sides.max() > _THICK_SLICE * np.median(sides):
        return int(sides.argmax())
    return int(np.abs(grid.affine[2, :3] / sides).argmax())
