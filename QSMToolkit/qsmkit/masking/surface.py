"""A smooth surface that grows from inside the brain until it meets the dark skull."""

from __future__ import annotations

import numpy as np

from qsmkit.core.progress import Progress
from qsmkit.core.volume import Array, Volume
from qsmkit.masking.brightness import coarsened
from qsmkit.masking.mesh import unit_sphere, voxels_inside
from qsmkit.masking.outline import confined

STAGE = "Finding the brain"
_WORKING_VOXEL_MM = 2.2
_TISSUE = 0.5
# The brain lies within this distance of the crown. Lower tissue would draw the start into the neck.
_CRANIUM_HEIGHT_MM = 130.0
_ROUNDS, _STEPS_PER_ROUND = 14, 50


def fit_surface(image: Volume, threshold: float, progress: Progress) -> Array:
    """The voxels inside the surface, for an image in which all tissue is near 1."""
    from qsmkit.masking import kernels

    coarse, sphere = confined(coarsened(image, _WORKING_VOXEL_MM)), unit_sphere()
    size = coarse.grid.voxel_size
    centre, radius = _start(coarse)
    points = centre * size + radius * sphere.vertices
    for done in range(_ROUNDS):
        progress(done / _ROUNDS, STAGE)
        kernels.move_surface(points, sphere.rings, coarse.data, size, threshold, _STEPS_PER_ROUND)
    # The triangles face outwards along the array axes, which may be left-handed.
    triangles = sphere.triangles if np.linalg.det(coarse.affine) > 0 else sphere.triangles[:, ::-1]
    return voxels_inside(coarse.grid.to_ras(points / size), triangles.copy(), image.grid)


def _start(image: Volume) -> tuple[Array, float]:
    """The centre of the upper head as an index, and a radius in mm that stays inside the brain."""
    indices = np.argwhere(image.data >= min(_TISSUE, image.data.max()))
    height = image.grid.to_ras(indices)[:, 2]
    indices = indices[height >= np.percentile(height, 99.5) - _CRANIUM_HEIGHT_MM]
    # The middle one of the three, because a slab is thin along one axis.
    spread = np.median(indices.std(axis=0) * image.grid.voxel_size)
    return indices.mean(axis=0), float(max(spread, image.grid.voxel_size.min()))
