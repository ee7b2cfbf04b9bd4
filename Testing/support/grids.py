"""Grids that catch geometry mistakes."""

import numpy as np
from scipy.spatial.transform import Rotation

from qsmkit import Volume


def affine(voxel_size=(1, 1, 1), angles=(0, 0, 0), origin=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler("xyz", angles, degrees=True).as_matrix() * voxel_size
    matrix[:3, 3] = origin
    return matrix


GRIDS = {
    "even": ((16, 18, 20), affine()),
    "odd": ((15, 17, 19), affine()),
    "anisotropic": ((20, 17, 10), affine((0.8, 0.8, 3))),
    "oblique": ((16, 18, 12), affine((0.9, 1.1, 2), (30, -15, 10), (5, -7, 11))),
}


def noise(name, seed=0):
    shape, matrix = GRIDS[name]
    return Volume(np.random.default_rng(seed).normal(size=shape).astype(np.float32), matrix)


def restored(volume, order, flips=()):
    """The same voxels in the same places, stored with other axes."""
    data, matrix = volume.data, volume.affine.copy()
    for axis in flips:
        data = np.flip(data, axis)
        matrix[:3, 3] += matrix[:3, axis] * (data.shape[axis] - 1)
        matrix[:3, axis] *= -1
    return Volume(data.transpose(*order, *range(3, data.ndim)), matrix[:, [*order, 3]])
