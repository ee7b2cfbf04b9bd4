"""Cropping and padding: the one place where a working grid is cut from an input grid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qsmkit.core.numerics.fft import fast_size
from qsmkit.core.space.volume import Array, Grid, Shape

Block = tuple[slice, ...]


@dataclass(frozen=True, eq=False)
class Box:
    """A block of voxels that starts at index `start` of `source` and may reach beyond it."""

    source: Grid
    start: tuple[int, ...]
    shape: Shape

    @classmethod
    def around(cls, mask: Array, grid: Grid, margin_mm: float) -> Box:
        """The mask's bounding box, with this margin or more on each side, sized for fast FFTs."""
        start, shape = [], []
        for extent, voxel_size in zip(bounding_box(mask), grid.voxel_size, strict=True):
            length = extent.stop - extent.start
            # Rounding keeps the last digits of a stored affine from changing the size.
            size = fast_size(length + 2 * int(np.ceil(round(margin_mm / voxel_size, 3))))
            start.append(extent.start - (size - length) // 2)
            shape.append(size)
        return cls(grid, tuple(start), tuple(shape))

    @property
    def grid(self) -> Grid:
        affine = self.source.affine.copy()
        affine[:3, 3] = self.source.to_ras(self.start)
        return Grid(self.shape, affine, self.source.b0_direction)

    def crop(self, data: Array) -> Array:
        """The box's part of an array on the source grid, zero beyond that grid."""
        in_source, in_box = self._overlap()
        cropped = np.zeros(self.shape, data.dtype)
        cropped[in_box] = data[in_source]
        return cropped

    def embed(self, data: Array) -> Array:
        """An array on the box, put back on the source grid, zero outside the box."""
        in_source, in_box = self._overlap()
        embedded = np.zeros(self.source.shape, data.dtype)
        embedded[in_source] = data[in_box]
        return embedded

    def _overlap(self) -> tuple[Block, Block]:
        in_source, in_box = [], []
        for start, size, limit in zip(self.start, self.shape, self.source.shape, strict=True):
            low, high = max(start, 0), min(start + size, limit)
            in_source.append(slice(low, high))
            in_box.append(slice(low - start, high - start))
        return tuple(in_source), tuple(in_box)


def bounding_box(mask: Array) -> Block:
    """The smallest block that holds a non-empty 3D mask."""
    extents = []
    for other_axes in ((1, 2), (0, 2), (0, 1)):
        occupied = np.flatnonzero(mask.any(axis=other_axes))
        extents.append(slice(int(occupied[0]), int(occupied[-1]) + 1))
    return tuple(extents)


def widened(block: Block, voxels: int, shape: Shape) -> Block:
    """The block with more voxels on every side, as far as an array of this shape goes."""
    return tuple(
        slice(max(side.start - voxels, 0), min(side.stop + voxels, limit))
        for side, limit in zip(block, shape, strict=True)
    )
