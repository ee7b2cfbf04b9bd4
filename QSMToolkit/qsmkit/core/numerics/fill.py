"""Replacing untrusted voxels by a smooth continuation of their surroundings."""

import numpy as np
from scipy import ndimage

from qsmkit.core.numerics.box import widened
from qsmkit.core.space.volume import Array

_SMOOTHING_PASSES = 8


def fill_smoothly(data: Array, holes: Array, mask: Array) -> Array:
    """A copy of `data` whose `holes` are filled from the other voxels of the boolean mask."""
    filled = data.copy()
    for extent in ndimage.find_objects(ndimage.label(holes)[0]):
        block = widened(extent, 1, data.shape)
        hole, known = holes[block], mask[block] & ~holes[block]
        if not known.any():
            filled[block][hole] = 0
            continue
        nearest = ndimage.distance_transform_edt(
            ~known, return_distances=False, return_indices=True
        )
        values = data[block][tuple(nearest)]
        for _ in range(_SMOOTHING_PASSES):
            values = np.where(known, values, ndimage.uniform_filter(values, 3))
        filled[block][hole] = values[hole]
    return filled
