"""Small tensor phantoms with known answers."""

import numpy as np
from scipy.spatial.transform import Rotation

import qsmkit
from qsmkit.sti import algebra
from qsmkit.sti.phantoms.fibres import voxel_centres
from support.grids import affine

OBLIQUE = np.array([0.8, 0.48, -0.36])


def hemisphere(count):
    index = np.arange(count)
    height, turn = (index + 0.5) / count, np.pi * (3 - np.sqrt(5)) * index
    return np.stack(
        [np.sqrt(1 - height**2) * wave(turn) for wave in (np.cos, np.sin)] + [height], 1
    )


def blob(shape=(22, 24, 19), matrix=None, direction=OBLIQUE):
    """A ball of one tensor with 0.04 ppm of MSA, in a larger mask. Also returns the ball's core."""
    matrix = affine((2, 2, 2.5), (20, -10, 15), (5, -7, 11)) if matrix is None else matrix
    grid = qsmkit.Volume(np.zeros(shape), matrix).grid
    radius = np.linalg.norm(voxel_centres(grid) - grid.to_ras((np.array(shape) - 1) / 2), axis=-1)
    components = 0.04 * algebra.outer(direction) - 0.02 * algebra.from_matrices(np.eye(3))
    tensor = (np.clip(5.5 - radius / 2, 0, 1)[..., None] * components).astype(np.float32)
    truth = qsmkit.TensorMaps(qsmkit.Volume(tensor, matrix), qsmkit.Volume(radius < 20, matrix))
    return truth, radius < 6


def fields_of(truth, directions):
    return [qsmkit.simulate_tensor_field(truth.tensor, one) for one in directions]


def degrees_between(vectors, direction):
    return np.degrees(np.arccos(np.clip(np.abs(vectors @ direction), 0, 1)))


def turn(degrees, axis=(0.6, -0.64, 0.48), shift=(3, -2, 4)):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_rotvec(np.radians(degrees) * np.array(axis)).as_matrix()
    matrix[:3, 3] = shift
    return matrix
