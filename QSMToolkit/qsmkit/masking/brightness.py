"""The magnitude as the masking methods see it: early, and free of the coil's shading."""

from __future__ import annotations

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.machine.memory import require_memory
from qsmkit.core.mri.scan import Scan
from qsmkit.core.numerics.morphology import without_holes
from qsmkit.core.numerics.smoothing import smooth
from qsmkit.core.space.size import HUMAN_HEAD_MM, object_size
from qsmkit.core.space.volume import Array, Volume
from qsmkit.masking.blocks import coarsened, enlarged

_BYTES_PER_VOXEL = 24
_SIZING_VOXELS = 100
_SHADING_MM = 15.0
_LEAST_TISSUE = 0.12
_TISSUE = 0.5
_SHADING_PASSES = 4
# No coil is dimmer than this share of bright tissue, so air is not raised to look like tissue.
_DIMMEST_COIL = 0.2
# Voxels whose logarithm is much further than this from the level are bone, fluid or fat.
_TISSUE_SPREAD = 0.25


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


def levelled(image: Volume, brain: Array) -> Volume:
    """The image over the level of this rough brain's tissue, which is continued beyond it.

    The level's logarithm is a weighted local mean, to which the local mean of what is left is
    added several times. One mean would flatten the steep rise towards each coil of an array.
    """
    coarse = coarsened(image, _SHADING_MM / 3)
    inside = coarsened(image.with_data(brain.astype(np.float32)), _SHADING_MM / 3).data > 0.9
    logarithm = np.log(np.maximum(coarse.data, 1e-3))
    level = np.zeros_like(logarithm)
    for done in range(_SHADING_PASSES):
        spread = _TISSUE_SPREAD if done else 2 * _TISSUE_SPREAD
        weight = np.exp(-0.5 * np.square((logarithm - level) / spread)) * inside
        share = smooth(weight, coarse.grid, _SHADING_MM)
        level += smooth(weight * (logarithm - level), coarse.grid, _SHADING_MM) / (share + 1e-3)
    return image.with_data(image.data / enlarged(np.exp(level), coarse, image))
