"""The inversions' operators as dense matrices, on grids small enough for them."""

import numpy as np
import scipy.fft

from qsmkit import Volume
from qsmkit.core.numerics.kspace import dipole_kernel
from support.grids import affine

TINY_GRIDS = {
    "even": ((4, 6, 4), affine()),
    "odd": ((5, 3, 5), affine()),
    "oblique": ((4, 5, 6), affine((0.9, 1.1, 2), (30, -15, 10))),
}


def tiny(name, seed=0):
    shape, matrix = TINY_GRIDS[name]
    return Volume(np.random.default_rng(seed).normal(size=shape).astype(np.float32), matrix)


def _unit_images(grid):
    return np.eye(np.prod(grid.shape)).reshape(-1, *grid.shape)


def filter_matrix(grid, kernel):
    spectra = scipy.fft.rfftn(_unit_images(grid), axes=(1, 2, 3)) * kernel
    return scipy.fft.irfftn(spectra, grid.shape, axes=(1, 2, 3)).reshape(len(spectra), -1).T


def dipole_matrix(grid):
    return filter_matrix(grid, dipole_kernel(grid))


def gradient_matrices(grid):
    units = _unit_images(grid)
    return [
        (np.roll(units, -1, axis + 1) - units).reshape(len(units), -1).T / size
        for axis, size in enumerate(grid.voxel_size)
    ]
