"""The magnitude as the masking methods see it: early, and free of the coil's shading."""

from __future__ import annotations

import numpy as np

from qsmkit.core.errors import InputError
from qsmkit.core.memory import require_memory
from qsmkit.core.morphology import without_holes
from qsmkit.core.resample import interpolate_along
from qsmkit.core.scan import Scan
from qsmkit.core.size import HUMAN_HEAD_MM, object_size
from qsmkit.core.smoothing import smooth
from qsmkit.core.volume import Array, Volume

_BYTES_PER_VOXEL = 24
_SIZING_VOXELS = 100
_SHADING_MM = 15.0
_LEAST_TISSUE = 0.15
_TISSUE = 0.5
_SHADING_PASSES = 3
# No coil is dimmer than this share of bright tissue, so air is not raised to look like tissue.
_DIMMEST_COIL = 0.2


def first_echo(scan: Scan) -> Volume:
    """The magnitude with the least signal loss, scaled so that bright tissue is 1."""
    if scan.magnitude.data.ndim != 4:
        raise InputError(scan.magnitude.name, "its coils are separate", "Combine the coils first")
    require_memory(scan.magnitude.name, scan.magnitude.grid.shape, _BYTES_PER_VOXEL)
    image = np.maximum(scan.magnitude.data[..., 0], 0, dtype=np.float32, order="C")
    if not image.any():
        raise InputError(scan.magnitude.name, "it holds no signal", "Give the scan's magnitude")
    image /= _bright_level(image)
    return scan.magnitude.with_data(image)


def head_size(magnitude: Volume) -> float:
    """The size of what gives signal in the first echo, relative to a human head."""
    data = magnitude.data.reshape(*magnitude.data.shape[:4], -1)[:, :, :, 0]
    image = coarsened(
        magnitude.with_data(np.abs(data).sum(axis=-1, dtype=np.float32)),
        float(np.max(magnitude.grid.shape * magnitude.grid.voxel_size)) / _SIZING_VOXELS,
    )
    tissue = without_holes(image.data > _LEAST_TISSUE * _bright_level(image.data))
    return object_size(tissue, image.grid, HUMAN_HEAD_MM)


def _bright_level(image: Array) -> float:
    """Weighted by brightness, so that the amount of air around the head does not matter."""
    values = np.sort(image, axis=None)
    running = np.cumsum(values, dtype=np.float64)
    return float(values[np.searchsorted(running, 0.8 * running[-1])])


def coarsened(image: Volume, voxel_mm: float) -> Volume:
    """Means over blocks of voxels that are no longer than `voxel_mm`, where voxels are shorter."""
    factors = np.clip(np.floor(voxel_mm / image.grid.voxel_size + 1e-3), 1, image.data.shape)
    data, to_fine = image.data, np.eye(4)
    for axis, factor in enumerate(factors.astype(int)):
        starts = np.arange(0, data.shape[axis], factor)
        counts = np.diff(starts, append=data.shape[axis]).astype(np.float32)
        data = np.add.reduceat(data, starts, axis) / counts.reshape(-1, *[1] * (2 - axis))
        to_fine[axis, axis], to_fine[axis, 3] = factor, (factor - 1) / 2
    return Volume(data, image.affine @ to_fine, name=image.name)


def without_shading(image: Volume) -> Volume:
    """The image over the mean of the tissue around each voxel, so that all tissue is near 1."""
    coarse = coarsened(image, _SHADING_MM / 3)
    tissue = coarse.data > _LEAST_TISSUE
    for _ in range(_SHADING_PASSES):
        share = smooth(tissue.astype(np.float32), coarse.grid, _SHADING_MM)
        # Far from any tissue, the level returns to that of bright tissue.
        level = (smooth(coarse.data * tissue, coarse.grid, _SHADING_MM) + 1e-4) / (share + 1e-4)
        level = np.maximum(level, _DIMMEST_COIL)
        tissue = coarse.data > _TISSUE * level
    return image.with_data(image.data / enlarged(level, coarse, image))


def enlarged(values: Array, coarse: Volume, fine: Volume) -> Array:
    """Linear interpolation, one axis at a time, from the blocks of `coarsened` to the voxels."""
    to_coarse = np.linalg.inv(coarse.affine) @ fine.affine
    for axis, size in enumerate(fine.data.shape):
        last = values.shape[axis] - 1
        position = np.clip(to_coarse[axis, axis] * np.arange(size) + to_coarse[axis, 3], 0, last)
        values = interpolate_along(values, position, axis)
    return values
