"""Small operations on images, which several checks share."""

from __future__ import annotations

import numpy as np

from qsmkit.core.space.orientation import upright
from qsmkit.core.space.size import magnified
from qsmkit.core.space.volume import Array, Volume
from qsmkit.inversion.noise import robust_sd
from qsmkit.masking.blocks import block_sizes, coarsened
from qsmkit.result.result import Result

_MOST_FITTED = 5000


def as_human(volume: Volume, result: Result) -> Volume:
    return magnified(upright(volume), 1 / result.object_size)


def block_means(volume: Volume, side_mm: float) -> Volume:
    """The means of blocks up to this side. Voxels that fill no block at the far end are dropped."""
    ends = volume.grid.shape - volume.grid.shape % block_sizes(volume.grid, side_mm)
    return coarsened(volume.with_data(volume.data[tuple(map(slice, ends))]), side_mm)


def without_polynomial(values: Array, mask: Array, order: int) -> Array:
    """What a least-squares polynomial of position leaves of values at the mask's voxels."""
    places = np.argwhere(mask) / mask.shape * 2 - 1
    powers = np.array([p for p in np.ndindex(3 * (order + 1,)) if sum(p) <= order])
    step = 1 + len(places) // _MOST_FITTED
    raised = np.polynomial.polynomial.polyvander(places[::step], order)
    terms = raised[:, range(3), powers].prod(axis=-1)
    coefficients = np.zeros(3 * (order + 1,))
    coefficients[tuple(powers.T)] = np.linalg.lstsq(terms, values[::step], rcond=None)[0]
    x, y, z = (np.arange(size) / size * 2 - 1 for size in mask.shape)
    return np.asarray(values - np.polynomial.polynomial.polygrid3d(x, y, z, coefficients)[mask])


def spread(values: Array) -> float:
    """The standard deviation, from the median absolute deviation."""
    return robust_sd(values - np.median(values))
