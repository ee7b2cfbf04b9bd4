"""Judging a mask by the magnitude and by its own shape, whoever made it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from qsmkit.core.numerics.morphology import dilated, eroded, interior, ringed, without_holes
from qsmkit.core.space.volume import Array, Volume
from qsmkit.masking.blocks import Blocks, coarsened, deep_bays
from qsmkit.masking.brightness import levelled

_WORKING_VOXEL_MM = 2.2
# Brain is this bright, and thicker than twice the depth. Scalp and neck are not both.
_BRAIN_BRIGHTNESS = (0.75, 1.35)
_THICK_MM = 9.0


@dataclass(frozen=True, eq=False)
class Audit:
    """`missed_mm3` is tissue that continues the mask's, and lies outside it.

    The final mask encloses its `holes`. `bays` are what it lacks deep in the brain, and brain
    that it surrounds within a slice.
    """

    missed_mm3: float
    holes: Array
    bays: Array


def audit(magnitude: Volume, brain: Array, final: Array) -> Audit:
    """For the `brain` mask and the `final` one inside it, on the magnitude's grid."""
    deep = deep_bays(magnitude.with_data(brain), float(magnitude.grid.voxel_size.max()))
    deep |= ringed(final) & interior(brain)  # As where the sinuses wipe out the phase.
    # Background removal clears the array's faces, which makes no gap.
    inner = np.s_[1:-1, 1:-1, 1:-1]
    holes, bays = np.zeros((2, *final.shape), np.bool_)
    holes[inner], bays[inner] = without_holes(final[inner]), deep[inner]
    return Audit(_missed_tissue(magnitude, brain), holes & ~final, bays & ~final)


def _missed_tissue(magnitude: Volume, brain: Array) -> float:
    image = coarsened(magnitude, _WORKING_VOXEL_MM)
    inside = coarsened(magnitude.with_data(brain.astype(np.float32)), _WORKING_VOXEL_MM).data > 0.5
    typical = np.median(image.data[inside]) if inside.any() else 0
    if not typical > 0:
        return 0.0
    level = levelled(image.with_data(image.data / np.float32(typical)), inside).data
    blocks, (low, high) = Blocks(image), _BRAIN_BRIGHTNESS
    grid, own = blocks.grid, blocks.of(inside)
    thick = eroded(blocks.of((level > low) & (level < high), 0.7) | own, grid, _THICK_MM)
    missed = dilated(ndimage.binary_propagation(thick & own, mask=thick) & ~own, grid, _THICK_MM)
    return np.count_nonzero(missed & ~own) * grid.voxel_volume
