"""Images as blurred values at points, on which both fits of the atlas work."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from qsmkit.core.numerics.box import Box
from qsmkit.core.space.volume import Array, Grid, Volume
from qsmkit.masking.blocks import coarsened


def moved(matrix: Array, points: Array) -> Array:
    """Points, which lie along the last axis, after a 4 x 4 matrix."""
    return np.asarray(points @ matrix[:3, :3].T + matrix[:3, 3])


def lattice(low: Array, high: Array, step_mm: float) -> Grid:
    """A grid along R, A and S that covers a box, and has the same centre."""
    shape = np.ceil((high - low) / step_mm).astype(int) + 1
    affine = np.diag([step_mm, step_mm, step_mm, 1.0])
    affine[:3, 3] = (low + high - step_mm * (shape - 1)) / 2
    return Grid(tuple(shape.tolist()), affine)


def points_of(grid: Grid) -> Array:
    return grid.to_ras(np.indices(grid.shape).reshape(3, -1).T)


def corners_of(grid: Grid) -> Array:
    return grid.to_ras(np.indices((2, 2, 2)).reshape(3, -1).T * np.subtract(grid.shape, 1))


def values_at(volume: Volume, points: Array, beyond: str = "nearest") -> Array:
    indices = moved(np.linalg.inv(volume.affine), points).T
    return np.asarray(
        ndimage.map_coordinates(volume.data, indices, np.float32, order=1, mode=beyond)
    )


def slopes_at(volume: Volume, points: Array) -> Array:
    """The gradient along R, A and S, per mm."""
    along_axes = [values_at(volume.with_data(part), points) for part in np.gradient(volume.data)]
    return np.asarray(np.stack(along_axes, axis=-1) @ np.linalg.inv(volume.affine[:3, :3]))


def blurred(volume: Volume, sigma_mm: float) -> Volume:
    """With a Gaussian, on blocks of voxels where the blur is wide enough for that."""
    coarse = coarsened(volume, sigma_mm)
    sigmas = sigma_mm / coarse.grid.voxel_size
    return coarse.with_data(ndimage.gaussian_filter(coarse.data, sigmas, mode="nearest"))


def blurred_at(
    images: Sequence[Volume], inside: Array, points: Array, sigma_mm: float
) -> list[Array]:
    """Each image's blurred values at the points. Of their one grid, only `inside` counts."""
    grid = images[0].grid
    indices, margin = moved(np.linalg.inv(grid.affine), points), 2 * sigma_mm / grid.voxel_size + 1
    box = box_between(grid, indices.min(axis=0) - margin, indices.max(axis=0) + margin)
    counted = box.crop(inside)
    share, *totals = (
        values_at(blurred(Volume(values, box.grid.affine), sigma_mm), points)
        for values in (counted, *(np.where(counted, box.crop(one.data), 0) for one in images))
    )
    return [total / np.maximum(share, 1e-3) for total in totals]


def box_between(grid: Grid, low: Array, high: Array) -> Box:
    """The voxels that span these fractional indices."""
    start, stop = np.floor(low), np.ceil(high) + 1
    return Box(grid, tuple(map(int, start)), tuple(map(int, stop - start)))
