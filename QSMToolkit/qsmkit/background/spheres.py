"""Spherical means on a grid of voxels."""

import numpy as np

from qsmkit.core.volume import Array, Grid


def sphere(grid: Grid, radius_mm: float) -> tuple[Array, Array]:
    """The index offsets of a sphere's voxels, and weights that sum to one.

    A mean keeps a harmonic field only if it spreads equally far along every axis. Few or long
    voxels do not, so the six nearest neighbours, always included, make up the difference.
    """
    size = grid.voxel_size
    reach = np.maximum(np.floor(radius_mm / size + 1e-3), 1).astype(int)
    offsets = np.moveaxis(np.indices(2 * reach + 1), 0, -1).reshape(-1, 3) - reach
    nearest = np.abs(offsets).sum(axis=1) == 1
    within = np.linalg.norm(offsets * size, axis=1) <= radius_mm + 1e-3
    offsets, nearest = offsets[within | nearest], nearest[within | nearest]
    weights = np.full(len(offsets), 1 / len(offsets))
    spread = weights @ np.square(offsets * size)
    extra = (spread.mean() - spread) / (2 * size**2)
    weights[nearest] += np.abs(offsets[nearest]) @ extra
    weights[~offsets.any(axis=1)] -= 2 * extra.sum()
    return offsets, weights
