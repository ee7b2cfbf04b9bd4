"""Telling an error from a true source: a source's field goes on outside it, an error's does not."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qsmkit.core.numerics.fft import RealFft
from qsmkit.core.numerics.kspace import dipole_kernel
from qsmkit.core.space.volume import Array, Grid, Shape, Volume
from qsmkit.dipolelets.spots import Spot

# More steps would let χ at the core's rim imitate an error.
_FIT_STEPS = 8
_PADDING_VOXELS = 8
# A free fit leaves 0.05 or more of an error's own field, and 0.02 or less of a lesion's.
_FREE_FIT_LIMIT = 0.035
# With thick slices it takes up a single wrong voxel too, but no part of a lesion is that alone.
_LEAST_OUTSIDE = 0.1


@dataclass(frozen=True)
class LocalFit:
    """Shares of the field's energy around a spot that each explanation leaves over."""

    unexplained: float
    """Left by the best χ in the spot's core, or in its region where the source proves wider."""

    outside: float
    """Left by calling the spot's own voxels wrong: the part of the field beyond them."""


class LocalFitter:
    """Fits χ confined to a core to the field in its surroundings, by conjugate gradients.

    A plane is fitted along with it, to stand for the field of everything further away.
    """

    def __init__(self, field: Volume) -> None:
        self._field = field
        self._operator = lru_cache(maxsize=16)(self._new_operator)

    def fit(self, spot: Spot) -> LocalFit:
        values = self._field.data[spot.block]
        planes = _plane_basis(spot.region)
        measured = _without(planes, values[spot.region])
        beyond = spot.region & ~spot.body
        if not measured.any() or not beyond.any():
            return LocalFit(unexplained=0.0, outside=1.0)
        outside = _share(_without(_plane_basis(beyond), values[beyond]), measured)
        unexplained = _share(self._leftover(measured, planes, spot.core, spot.region), measured)
        if unexplained > outside > _LEAST_OUTSIDE:
            # An outline that caught only part of a lesion fits badly too. Then χ that is free in
            # the whole region takes up the spot's field, which it cannot do for an error.
            leftover = self._leftover(measured, planes, spot.region, spot.region)
            body = spot.body[spot.region]
            if leftover[body] @ measured[body] < _FREE_FIT_LIMIT * (
                measured[body] @ measured[body]
            ):
                unexplained = _share(leftover, measured)
        return LocalFit(unexplained, outside)

    def _leftover(self, measured: Array, planes: Array, support: Array, region: Array) -> Array:
        """The residual on `region` after fitting χ on `support` (CGLS)."""
        shape = tuple(-(-(size + _PADDING_VOXELS) // 8) * 8 for size in region.shape)
        fft, kernel = self._operator(shape)
        unknowns, data = np.nonzero(support), np.nonzero(region)

        def convolve(vector: Array, source: tuple[Array, ...], target: tuple[Array, ...]) -> Array:
            image = fft.new_image()
            image[source] = vector
            return fft.convolve(image, kernel)[target].astype(np.float64)

        residual = measured.copy()
        direction, previous_norm = np.zeros(len(unknowns[0])), np.inf
        for _ in range(_FIT_STEPS):
            gradient = convolve(residual, data, unknowns)
            norm = float(gradient @ gradient)
            if norm <= 1e-12 * (measured @ measured):
                break
            direction = gradient + norm / previous_norm * direction
            response = _without(planes, convolve(direction, unknowns, data))
            residual -= norm / (response @ response) * response
            previous_norm = norm
        return residual

    def _new_operator(self, shape: Shape) -> tuple[RealFft, Array]:
        grid = Grid(shape, self._field.affine, self._field.b0_direction)
        return RealFft(shape), dipole_kernel(grid)


def _plane_basis(region: Array) -> Array:
    """Orthonormal columns that span the linear functions on the region's voxels."""
    indices = np.argwhere(region)
    return np.linalg.qr(np.column_stack([np.ones(len(indices)), indices]))[0]


def _without(basis: Array, values: Array) -> Array:
    return np.asarray(values - basis @ (basis.T @ values))


def _share(part: Array, whole: Array) -> float:
    return float(part @ part / (whole @ whole))
