"""Spheres as sets of a grid's voxels."""

import numpy as np

from qsmkit.core.space.volume import Grid, Vector, Volume


def sphere_on(grid: Grid, centre: Vector, radius_mm: float) -> Volume:
    """A small box of the grid's voxels, true within the sphere and at the voxel of its centre."""
    middle = np.rint(np.linalg.solve(grid.affine, [*centre, 1])[:3])
    reach = np.ceil(radius_mm / grid.voxel_size).astype(int) + 1
    affine = grid.affine.copy()
    affine[:3, 3] = grid.to_ras(middle - reach)
    box = Grid(tuple((2 * reach + 1).tolist()), affine)
    positions = box.to_ras(np.moveaxis(np.indices(box.shape), 0, -1))
    inside = np.linalg.norm(positions - centre, axis=-1) <= radius_mm
    inside[tuple(reach)] = True
    return Volume(inside.astype(np.uint8), affine, name="sphere")
