"""Operations on boolean masks. Voxels touch by their faces."""

import numpy as np
from scipy import ndimage

from qsmkit.core.numerics.box import Box, bounding_box, widened
from qsmkit.core.space.volume import Array, Grid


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
    # A distance transform that looks no further than it must is several times faster.
    limit = depth_mm + 1e-3
    squared = np.where(mask, np.float32(np.inf), np.float32(0))
    for axis, side in enumerate(grid.voxel_size):
        before = squared.copy()
        old, new = np.moveaxis(before, axis, 0), np.moveaxis(squared, axis, 0)
        for step in range(1, min(int(limit / side), len(old) - 1) + 1):
            farther = old + np.float32((step * side) ** 2)
            np.minimum(new[step:], farther[:-step], out=new[step:])
            np.minimum(new[:-step], farther[step:], out=new[:-step])
    return np.asarray(squared > limit**2)


def dilated(mask: Array, grid: Grid, reach_mm: float) -> Array:
    return ~eroded(~mask, grid, reach_mm)


def closed(mask: Array, grid: Grid, radius_mm: float) -> Array:
    """The mask with all that a ball of this radius, rolled around it from outside, cannot touch.

    Where the mask meets a face of the array, it is taken to go straight on, as in a slab.
    """
    if not mask.any():
        return mask
    block = widened(bounding_box(mask), 1, mask.shape)
    margins = (radius_mm / grid.voxel_size + 1.001).astype(int)
    padded = np.pad(mask[block], [(margin, margin) for margin in margins], "edge")
    shut = eroded(without_holes(dilated(padded, grid, radius_mm)), grid, radius_mm)
    result = mask.copy()
    result[block] = shut[tuple(slice(margin, -margin) for margin in margins)]
    return result


def without_holes(mask: Array) -> Array:
    """The mask with every cavity filled that has no way out to the array's edge."""
    labels, _ = ndimage.label(np.pad(~mask, 1, constant_values=True))
    return np.asarray(labels[1:-1, 1:-1, 1:-1] != labels[0, 0, 0])


def ringed(mask: Array) -> Array:
    """The voxels outside the mask that it surrounds within a slice along some axis."""
    in_plane = np.zeros((3, 3, 3), np.bool_)
    in_plane[1] = ndimage.generate_binary_structure(2, 1)
    found = np.zeros_like(mask)
    for axis in range(3):
        free = np.pad(~np.moveaxis(mask, axis, 0), ((0, 0), (1, 1), (1, 1)), constant_values=True)
        labels, _ = ndimage.label(free, in_plane)
        found |= np.moveaxis((labels != labels[:, :1, :1])[:, 1:-1, 1:-1], 0, axis)
    return found & ~mask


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
