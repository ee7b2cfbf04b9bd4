"""Bringing images onto one grid by swapping and flipping axes, since phase cannot be resampled."""

from __future__ import annotations

import numpy as np

from qsmkit.core.volume import Array, Grid


def aligned(values: Array, grid: Grid, target: Grid) -> Array | None:
    """A view of `values` in the voxel order of `target`, or None if the voxels lie elsewhere."""
    steps = np.linalg.solve(grid.affine[:3, :3], target.affine[:3, :3])
    axes = np.abs(steps).argmax(axis=0).tolist()
    if sorted(axes) != [0, 1, 2]:
        return None
    view = values.transpose(*axes, *range(3, values.ndim))
    affine = grid.affine[:, [*axes, 3]]
    for axis, source_axis in enumerate(axes):
        if steps[source_axis, axis] < 0:
            view = np.flip(view, axis)
            affine[:, 3] += affine[:, axis] * (view.shape[axis] - 1)
            affine[:, axis] *= -1
    return view if Grid(view.shape[:3], affine).matches(target) else None


def same_voxels(grid: Grid, other: Grid) -> bool:
    """Whether both grids hold the same voxels, in any order."""
    return aligned(np.broadcast_to(False, grid.shape), grid, other) is not None
