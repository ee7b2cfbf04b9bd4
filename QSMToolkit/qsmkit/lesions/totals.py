"""A spot's total susceptibility, which depends far less on resolution than its size or peak."""

from __future__ import annotations

import numpy as np
from scipy.optimize import least_squares
from scipy.special import ndtr

from qsmkit.core.space.volume import Array
from qsmkit.lesions.spots import Spot

_MOST_FITTED_VOXELS, _MOST_FITTED_ELONGATION = 80, 1.6
# The width of a ball's edge, in voxels, which partial volume and regularisation give it.
_BLUR = 0.55
# Misfits beyond this, such as a vein that passes by, count for less.
_OUTLIER_PPM, _OUTLIER_SHARE = 0.02, 0.05
_MOST_EVALUATIONS = 30


def total_susceptibility(spot: Spot) -> float:
    """Σ (χ − surroundings) × voxel volume in ppm·mm³, without its sign.

    A plain sum over a small spot adds up as much anatomy as lesion. So where a spot is small and
    round, the sum is taken over a blurred ball that is fitted to it.
    """
    is_ball = (
        spot.core.sum() <= _MOST_FITTED_VOXELS and spot.elongation(0.5) <= _MOST_FITTED_ELONGATION
    )
    values = _fitted_ball(spot) if is_ball else spot.height[spot.grown]
    return float(max(values.sum(), spot.height[spot.core].sum()) * spot.voxel_size.prod())


def _fitted_ball(spot: Spot) -> Array:
    """A Φ((R − |x − c|) / σ) near the spot, fitted beside a sloping background."""
    near = spot.grown | spot.ring
    places = (np.argwhere(near) - spot.centre) * spot.voxel_size
    heights = spot.height[near] / spot.peak

    def ball(unknowns: Array) -> Array:
        *centre, radius, amplitude = unknowns[:5]
        offsets = places - centre
        distance = np.linalg.norm(offsets, axis=1) + 1e-6
        voxel = np.linalg.norm(offsets * spot.voxel_size, axis=1) / distance + 1e-6
        return np.asarray(amplitude * ndtr((radius - distance) / (_BLUR * voxel)))

    def misfit(unknowns: Array) -> Array:
        return np.asarray(ball(unknowns) + unknowns[5] + places @ unknowns[6:] - heights)

    free = [np.inf] * 4
    fit = least_squares(
        misfit,
        [0, 0, 0, spot.radius, 1, 0, 0, 0, 0],
        bounds=(
            [*-spot.step_size, 0, 0, *np.negative(free)],
            [*spot.step_size, 2 * spot.radius, np.inf, *free],
        ),
        loss="soft_l1",
        f_scale=max(_OUTLIER_PPM / spot.peak, _OUTLIER_SHARE),
        max_nfev=_MOST_EVALUATIONS,
    )
    return ball(fit.x) * spot.peak
