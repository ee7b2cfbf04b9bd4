"""How much of a field no susceptibility explains, read from its bands near the cone."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from qsmkit.core.numerics.kspace import dipole_kernel, squared_frequency
from qsmkit.core.space.volume import Array, Grid
from qsmkit.dipolelets.transform import Dipolelets
from qsmkit.dipolelets.windows import Band, BandSettings, angular_window, radial_window
from qsmkit.inversion.problem import Problem

_MEDIAN_PER_SD = 0.6745
_MOST_SAMPLES = 200_000
# Anatomy cut by the mask spreads 0.06 to 0.12 of the far band into the near one. This is more.
_LEAKAGE = 0.16
_LEVEL_PER_MODEL_ERROR = 0.12


@dataclass(frozen=True, kw_only=True)
class Noise:
    """All in ppm, and from medians, so that lesions and errors do not count.

    `level` is the near-cone signal of the two finest scales. `sd` is that of the white noise
    which would give the finest one, and `weighted_sd` the same for the field times its weight.
    `model_error` is what the second scale holds beyond that noise, on the same footing: in a
    living brain, anisotropy and microstructure. `contrast` is what that scale holds beyond the
    noise far from the cone, which is anatomy. `offset` and `spread` are the field's own median
    and sd. `mean_weight`, which has no unit, is the mean square precision.
    """

    level: float
    sd: float
    weighted_sd: float
    model_error: float
    contrast: float
    mean_weight: float
    offset: float
    spread: float

    @property
    def model_share(self) -> float:
        """The model error over the field's spread, up to 1. Living brains reach that."""
        return min(self.model_error / self.spread, 1.0) if self.spread else 0.0

    @property
    def misfit(self) -> float:
        """`level`, raised for the model error. Quadratic regularisers follow it.

        A small model error hardly counts, since more smoothing would cost dark lesions contrast.
        """
        return self.level + _LEVEL_PER_MODEL_ERROR * self.model_error * self.model_share**2


def noise_of(problem: Problem) -> Noise:
    return problem.memo.get("noise", None, lambda: _measure(problem))


def sampled(mask: Array) -> Array:
    """Flat indices of the mask's voxels, thinned evenly to as many as a median needs."""
    indices = np.flatnonzero(mask)
    return indices[:: max(1, len(indices) // _MOST_SAMPLES)].copy()


def robust_sd(values: Array) -> float:
    """The standard deviation of the zero-mean Gaussian that has the same median size."""
    return float(np.median(np.abs(values))) / _MEDIAN_PER_SD


def _measure(problem: Problem) -> Noise:
    field, mask, voxels = problem.repaired_field(), problem.mask, sampled(problem.mask)
    # An offset carries no information, but would make a step at the mask's edge.
    offset = np.median(field.data.take(voxels))
    centred = np.where(mask, field.data - offset, np.float32(0))
    transform = Dipolelets(field.with_data(centred))
    bands = (0, 0), (1, 0), (1, 2)
    fine, near, far = (transform.band(*band).take(voxels) for band in bands)
    gains = [_white_gain(field.grid, transform.settings, band) for band in bands]
    sd, near_sd, far_sd = (robust_sd(v) / g for v, g in zip((fine, near, far), gains, strict=True))
    precision = problem.precision.take(voxels)
    return Noise(
        level=float(np.median(np.hypot(fine, near))),
        sd=sd,
        weighted_sd=robust_sd(fine * precision) / gains[0],
        model_error=math.sqrt(max(near_sd**2 - sd**2 - (_LEAKAGE * far_sd) ** 2, 0)),
        contrast=math.sqrt(max(far_sd**2 - sd**2, sd**2 / 4)),
        mean_weight=float(np.square(precision).mean()),
        offset=float(offset),
        spread=robust_sd(centred.take(voxels)),
    )


def _white_gain(grid: Grid, settings: BandSettings, band: Band) -> float:
    """A band's standard deviation for unit white noise, which a small grid gives well enough."""
    small = replace(grid, shape=(45, 45, 45))
    window = radial_window(squared_frequency(small), grid.mean_voxel_size, band[0])
    window *= angular_window(np.abs(dipole_kernel(small)), settings, band)
    power = np.square(window)
    return math.sqrt((2 * power.sum() - power[..., 0].sum()) / math.prod(small.shape))
