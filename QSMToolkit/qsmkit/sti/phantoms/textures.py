"""Random images: smooth ones, and blobs."""

import numpy as np
from scipy.spatial.transform import Rotation

from qsmkit.core.numerics.separable import along_axes
from qsmkit.core.space.volume import Array, Grid
from qsmkit.sti.phantoms.fibres import voxel_centres


def smooth_noise(grid: Grid, scale_mm: float, random: np.random.Generator) -> Array:
    """Gaussian noise of unit variance, as smooth as after a Gaussian blur of this SD."""
    kernels = []
    for length, voxel_size in zip(grid.shape, grid.voxel_size, strict=True):
        knots = np.arange(-2, length * voxel_size / scale_mm + 3)
        offsets = np.arange(length)[:, None] * voxel_size / scale_mm - knots
        kernel = np.exp(-(offsets**2) / 2)
        kernels.append((kernel / np.linalg.norm(kernel, axis=1, keepdims=True)).astype(np.float32))
    noise = random.standard_normal([kernel.shape[1] for kernel in kernels], np.float32)
    return along_axes(noise, kernels)


def blob(grid: Grid, mask: Array, radii_mm: Array, random: np.random.Generator) -> Array:
    """An ellipsoid with these semi-axes, somewhere in the mask: 1 inside, with soft edges."""
    centre = np.array(np.unravel_index(random.choice(np.flatnonzero(mask)), mask.shape))
    reach = np.ceil(radii_mm.max() / grid.voxel_size).astype(int) + 1
    start, stop = np.maximum(centre - reach, 0), np.minimum(centre + reach + 1, grid.shape)
    offsets = voxel_centres(Grid(tuple(stop - start), grid.affine)) - grid.to_ras(centre - start)
    scaled = offsets @ Rotation.from_quat(random.standard_normal(4)).as_matrix() / radii_mm
    depth = (1 - np.linalg.norm(scaled, axis=-1)) * radii_mm.min() / grid.mean_voxel_size
    share = np.zeros(grid.shape, np.float32)
    share[tuple(map(slice, start, stop))] = np.clip(depth + 0.5, 0, 1)
    return share
