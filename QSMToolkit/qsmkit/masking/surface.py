"""A smooth surface that grows from inside the brain until it meets the dark skull."""

from __future__ import annotations

import numpy as np

from qsmkit.core.base.progress import Progress
from qsmkit.core.space.volume import Array, Grid, Volume
from qsmkit.masking.mesh import unit_sphere, voxels_inside

STAGE = "Finding the brain"
_TISSUE = 0.5
# The brain lies within this distance of the crown. Lower tissue would draw the start into the neck.
_CRANIUM_HEIGHT_MM = 130.0
# A mesh of few triangles covers the distance, and a finer one finds the detail.
_COARSE, _FINE = 3, 4
_COARSE_ROUNDS, _FINE_ROUNDS, _STEPS_PER_ROUND = 10, 6, 50


def fit_surface(
    image: Volume, edge: float, fat: float, grid: Grid, progress: Progress, *, rough: bool = False
) -> Array:
    """Grow through tissue, which is near 1, to what is darker than `edge` or as bright as `fat`.

    Returns the voxels of `grid` that the surface then holds.
    """
    from qsmkit.masking import kernels

    sphere, size = unit_sphere(_COARSE), image.grid.voxel_size
    centre, radius = _start(image)
    points = centre * size + radius * sphere.vertices
    values = np.ascontiguousarray(image.data, np.float32)
    rounds = _COARSE_ROUNDS + (0 if rough else _FINE_ROUNDS)
    for done in range(rounds):
        progress(done / rounds, STAGE)
        if done == _COARSE_ROUNDS:
            sphere = unit_sphere(_FINE)
            points = np.vstack([points, points[sphere.halved].mean(axis=1)])
        kernels.move_surface(points, sphere.rings, values, size, edge, fat, _STEPS_PER_ROUND)
    # The triangles face outwards along the array axes, which may be left-handed.
    triangles = sphere.triangles if np.linalg.det(image.affine) > 0 else sphere.triangles[:, ::-1]
    return voxels_inside(image.grid.to_ras(points / size), triangles.copy(), grid)


def _start(image: Volume) -> tuple[Array, float]:
    """The centre of the upper head as an index, and a radius in mm that stays inside the brain."""
    sample = image.data[::2, ::2, ::2]
    indices = 2 * np.argwhere(sample >= min(_TISSUE, sample.max()))
    height = image.grid.to_ras(indices)[:, 2]
    indices = indices[height >= np.percentile(height, 99.5) - _CRANIUM_HEIGHT_MM]
    # The middle one of the three, because a slab is thin along one axis.
    spread = np.median(indices.std(axis=0) * image.grid.voxel_size)
    return indices.mean(axis=0), float(max(spread, image.grid.voxel_size.min()))
