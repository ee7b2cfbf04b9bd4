"""Operations on boolean masks. Voxels touch by their faces."""

import numpy as np
from scipy import ndimage

from qsmkit.core.box import Box, bounding_box
from qsmkit.core.volume import Array, Grid


def interior(mask: Array) -> Array:
    """The voxels whose six neighbours are all in the mask, and so in the array."""
    inner = np.zeros(mask.shape, np.bool_)
    inner[1:-1, 1:-1, 1:-1] = mask[1:-1, 1:-1, 1:-1]
    for axis in range(3):
        kept, around = np.moveaxis(inner, axis, 0), np.moveaxis(mask, axis, 0)
        kept[1:-1] &= around[:-2] & around[2:]
    return inner


def eroded(mask: Array, grid: Grid, depth_mm: float) -> Array:
    """The voxels further than `depth_mm` from any outside the mask. The array's edge is no rim."""
    if depth_mm <= 0 or mask.all():
        return mask
    depth = ndimage.distance_transform_edt(mask, sampling=grid.voxel_size)
    return np.asarray(depth > depth_mm + 1e-3)


def without_holes(mask: Array) -> Array:
    """The mask with every cavity filled that has no way out to the array's edge."""
    labels, _ = ndimage.label(np.pad(~mask, 1, constant_values=True))
    return np.asarray(labels[1:-1, 1:-1, 1:-1] != labels[0, 0, 0])


def main_parts(mask: Array, share: float = 0.1) -> Array:
    """The connected parts that are at least this share of the largest one's size."""
    labels, count = ndimage.label(mask)
    if count < 2:
        return mask
    sizes = np.bincount(labels.ravel())
    sizes[0] = 0
    return np.asarray((sizes >= share * sizes.max())[labels])


def bordered_box(mask: Array, grid: Grid) -> Box:
    """The mask's bounding box with one more voxel on each side, so stencils meet no edge."""
    extents = bounding_box(mask)
    start = tuple(extent.start - 1 for extent in extents)
    return Box(grid, start, tuple(extent.stop - extent.start + 2 for extent in extents))
