"""Working on blocks of voxels, where a fine grid would only cost time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qsmkit.core.numerics.morphology import closed, eroded
from qsmkit.core.space.resample import interpolate_along
from qsmkit.core.space.volume import Array, Grid, Volume

_BLOCK_MM = 4.0
_BAY_MM, _DEEP_MM = 15.0, 11.0


def block_sizes(grid: Grid, side_mm: float) -> Array:
    """How many voxels along each axis fit into this side."""
    return np.asarray(np.clip((side_mm / grid.voxel_size + 1e-3).astype(int), 1, grid.shape))


def coarsened(image: Volume, voxel_mm: float) -> Volume:
    """Means over blocks of voxels that are no longer than `voxel_mm`, where voxels are shorter."""
    data, to_fine = image.data, np.eye(4)
    for axis, factor in enumerate(block_sizes(image.grid, voxel_mm)):
        layers = np.moveaxis(data, axis, 0)
        sums = layers[::factor].astype(np.float32)
        for offset in range(1, factor):
            sums[: len(layers[offset::factor])] += layers[offset::factor]
        sums[:-1] /= factor
        sums[-1] /= (len(layers) - 1) % factor + 1
        data = np.moveaxis(sums, 0, axis)
        to_fine[axis, axis], to_fine[axis, 3] = factor, (factor - 1) / 2
    return replace(image, data=data, affine=image.affine @ to_fine, notices=())


def enlarged(values: Array, coarse: Volume, fine: Volume) -> Array:
    """Linear interpolation, one axis at a time, from the blocks of `coarsened` to the voxels."""
    to_coarse = np.linalg.inv(coarse.affine) @ fine.affine
    for axis, size in enumerate(fine.data.shape):
        last = values.shape[axis] - 1
        position = np.clip(to_coarse[axis, axis] * np.arange(size) + to_coarse[axis, 3], 0, last)
        values = interpolate_along(values, position, axis)
    return values


class Blocks:
    """Moves regions between an image's voxels and blocks of them, which lie on `grid`."""

    def __init__(self, image: Volume) -> None:
        self._image, self._coarse = image, coarsened(image, _BLOCK_MM)
        self.grid = self._coarse.grid

    def of(self, region: Array, share: float = 0.5) -> Array:
        """The blocks of which more than this share lies in the region."""
        fractions = coarsened(self._image.with_data(region.astype(np.float32)), _BLOCK_MM)
        return np.asarray(fractions.data > share)

    def voxels(self, blocks: Array) -> Array:
        return np.asarray(enlarged(blocks.astype(np.float32), self._coarse, self._image) > 0.49)


def clefts(region: Volume, radius_mm: float, depth_mm: float = 0.0) -> Array:
    """Where a ball of this radius cannot get at a boolean region, and all that lies behind.

    The outermost blocks are left out, or more down to `depth_mm`, so the outline stays as it is.
    """
    blocks = Blocks(region)
    whole = closed(blocks.of(region.data), blocks.grid, radius_mm)
    return blocks.voxels(eroded(whole, blocks.grid, max(depth_mm, blocks.grid.voxel_size.max())))


def deep_bays(region: Volume, deeper_mm: float = 0.0) -> Array:
    """What lies deep in a boolean region, with the deep part of any bay, such as a large bleed."""
    return clefts(region, _BAY_MM, _DEEP_MM + deeper_mm)
