"""Spherical means on a grid of voxels."""

import numpy as np

from qsmkit.core.space.volume import Array, Grid


def sphere(grid: Grid, radius_mm: float) -> tuple[Array, Array]:
    """The index offsets of a sphere's voxels, with the six nearest always, and their weights.

    A mean keeps a harmonic field only if it spreads equally far along every axis, which few or
    long voxels do not. These are the most even weights that do. None is negative, since that
    would amplify noise.
    """
    from scipy import optimize, special  # Slow to import, and every command lists this method.

    size = grid.voxel_size
    reach = np.maximum(np.floor(radius_mm / size + 1e-3), 1).astype(int)
    offsets = np.moveaxis(np.indices(2 * reach + 1), 0, -1).reshape(-1, 3) - reach
    nearest = np.abs(offsets).sum(axis=1) == 1
    offsets = offsets[nearest | (np.linalg.norm(offsets * size, axis=1) <= radius_mm + 1e-3)]
    squares = np.square(offsets * size)
    excess = np.diff(squares / squares.max(), axis=1)

    def weights(tilt: Array) -> Array:
        return np.asarray(special.softmax(excess @ tilt))

    return offsets, weights(optimize.root(lambda tilt: weights(tilt) @ excess, np.zeros(2)).x)
