"""Swapping and flipping array axes, which moves no voxel in space."""

from __future__ import annotations

from dataclasses import replace
from itertools import permutations

import numpy as np

from qsmkit.core.space.volume import Array, Grid, Volume


def upright(volume: Volume) -> Volume:
    """A view whose axes run as nearly as they can to the right, the front and the top."""
    cosines = volume.affine[:3, :3] / volume.grid.voxel_size
    axes = max(permutations(range(3)), key=lambda order: np.abs(cosines[(0, 1, 2), order]).sum())
    data, affine = _turned(volume.data, volume.affine, axes, cosines[(0, 1, 2), axes] < 0)
    return replace(volume, data=data, affine=affine)


def aligned(values: Array, grid: Grid, target: Grid) -> Array | None:
    """A view of `values` in the voxel order of `target`, or None if the voxels lie elsewhere."""
    steps = np.linalg.solve(grid.affine[:3, :3], target.affine[:3, :3])
    axes = tuple(np.abs(steps).argmax(axis=0).tolist())
    if sorted(axes) != [0, 1, 2]:
        return None
    view, affine = _turned(values, grid.affine, axes, steps[axes, (0, 1, 2)] < 0)
    return view if Grid(view.shape[:3], affine).matches(target) else None


def turned_like(volume: Volume, target: Grid) -> Volume:
    """The volume in the voxel order of `target` if it has the same voxels, or else as it is."""
    view = aligned(volume.data, volume.grid, target) if volume.data.ndim >= 3 else None
    return volume if view is None else replace(volume, data=view, affine=target.affine)


def same_voxels(grid: Grid, other: Grid) -> bool:
    """Whether both grids hold the same voxels, in any order."""
    return aligned(np.broadcast_to(False, grid.shape), grid, other) is not None


def _turned(
    values: Array, affine: Array, axes: tuple[int, ...], flipped: Array
) -> tuple[Array, Array]:
    view, affine = values.transpose(*axes, *range(3, values.ndim)), affine[:, [*axes, 3]]
    for axis in np.flatnonzero(flipped).tolist():
        view = np.flip(view, axis)
        affine[:, 3] += affine[:, axis] * (view.shape[axis] - 1)
        affine[:, axis] *= -1
    return view, affine
