"""What the default assumes of χ and of the field's errors, all in proportion to the scan's levels.

docs/researcher/methods/default.md says how each constant was chosen.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from qsmkit.core.numerics.kspace import squared_frequency
from qsmkit.core.space.volume import Array, Grid
from qsmkit.inversion.edges import FULL_LEVEL
from qsmkit.inversion.noise import noise_of, robust_sd, sampled
from qsmkit.inversion.problem import Problem


class _Regime(NamedTuple):
    smoothing: float
    floor: float
    concavity: float
    model_error: float
    falloff: float
    step_error: float


# A field that χ and noise explain has sharp edges to find. In a living brain, edges that cost
# little would be fitted to flow and microstructure instead.
_EXACT = _Regime(
    smoothing=0.11, floor=0.23, concavity=0.9, model_error=0.5, falloff=3, step_error=0
)
_LIVING = _Regime(
    smoothing=0.055, floor=0.7, concavity=0, model_error=0.3, falloff=2, step_error=0.08
)

_USUAL_NOISE_PER_CONTRAST, _NOISE_POWER = 0.1, 0.6
_GRADIENT_PER_CONTRAST = 0.5
_FLOOR_WITHOUT_DETAIL = 0.25
_GUIDE_SHARE = 0.3
_FREEDOM_OUTSIDE = 0.04
# The middle of the band in which the model error is measured.
_MEASURED_CYCLES_PER_VOXEL = 0.14
_TOLERATED_MISFIT, _ERROR_PER_MISFIT = 7.0, 0.13
# These three keep a blank field, or a field or magnitude without noise, from dividing by zero.
_LEAST_CONTRAST_PPM, _LEAST_NOISE_PER_CONTRAST, _LEAST_MAGNITUDE_STEP = 1e-6, 0.01, 0.01


@dataclass(frozen=True, eq=False, kw_only=True)
class Prior:
    """The cost ½ ∇χᵀ P ∇χ in each voxel, with P = λ m² ((1 − p) a + p √(a g)) S⁻¹ / √3.

    S = ⟨∇χ ∇χᵀ + ∇u ∇uᵀ⟩ + ε² I is the structure tensor of χ and the `guide` u over 3³ voxels,
    and a² the mean of its diagonal. So χ is smoothed along an edge, and hardly across it.
    λ is the `regularization`, g the `typical` gradient and ε the `floor`, both in ppm/mm.
    A `concavity` p of 0 acts like total variation, and 1 makes a strong edge cheaper than that.
    `levels` are m, as bytes. An empty guide stands for none.
    """

    regularization: float
    typical: float
    floor: float
    concavity: float
    guide: Array
    levels: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Errors:
    """The field's errors: n, which is independent between voxels, and b, which is smooth.

    n has the variance σ² / W², with W² = w² / (1 + α (⟨w² n²⟩ / σ² − t)₊ + (w c |Δχ| / σ)²), where
    w is the scan's `weight`, σ its `sd` in ppm, and Δχ the steps to the neighbouring voxels. So the
    data count less where they misfit by more than is `tolerated` (t, with α `per_misfit`), and at
    steep edges (c, `per_step`). b has the power σ² B, with B = `model_error` · (k / k₀)^−`falloff`.
    """

    weight: Array
    sd: float
    per_misfit: float
    tolerated: float
    per_step: float
    model_error: float
    falloff: float

    def spectrum(self, grid: Grid) -> Array:
        """B on the half spectrum."""
        power = squared_frequency(grid)
        power *= np.float32((grid.mean_voxel_size / _MEASURED_CYCLES_PER_VOXEL) ** 2)
        power[0, 0, 0] = power.flat[1:].min()
        power **= np.float32(-self.falloff / 2)
        power *= np.float32(self.model_error)
        return power


class Model:
    """Blends the two regimes by `living`: the square of the model error's share of the field."""

    def __init__(self, problem: Problem) -> None:
        noise = noise_of(problem)
        self.living = noise.model_share**2
        self._problem, self._voxel_size = problem, problem.field.grid.mean_voxel_size
        self._regime = _Regime(
            *(a + self.living * (b - a) for a, b in zip(_EXACT, _LIVING, strict=True))
        )
        self._contrast = max(noise.contrast, _LEAST_CONTRAST_PPM)
        least = _LEAST_NOISE_PER_CONTRAST * self._contrast
        self._sd = max(noise.weighted_sd, least)
        self._error_over_noise = (noise.model_error / max(noise.sd, least)) ** 2

    def usual_regularization(self) -> float:
        """λ in ppm·mm, which rises faster than the noise does."""
        noisiness = self._sd / self._contrast / _USUAL_NOISE_PER_CONTRAST
        per_noise = self._regime.smoothing * math.pow(noisiness, _NOISE_POWER)
        return per_noise * self._sd * self._voxel_size

    def prior(self, regularization: float, detail: float, edges: Array | None) -> Prior:
        """`edges` are as `edge_levels` gives them."""
        typical = _GRADIENT_PER_CONTRAST * self._contrast / self._voxel_size
        problem = self._problem
        return Prior(
            regularization=regularization,
            typical=typical,
            floor=typical * self._regime.floor * _FLOOR_WITHOUT_DETAIL ** (1 - detail),
            concavity=self._regime.concavity,
            guide=problem.memo.get("guide", None, lambda: _guide(problem, _GUIDE_SHARE * typical)),
            levels=self._levels(edges),
        )

    def errors(self, weight: Array, distrust: float) -> Errors:
        return Errors(
            weight=weight,
            sd=self._sd,
            per_misfit=distrust * _ERROR_PER_MISFIT,
            tolerated=_TOLERATED_MISFIT,
            per_step=self._regime.step_error,
            model_error=self._regime.model_error * self._error_over_noise,
            falloff=self._regime.falloff,
        )

    def _levels(self, edges: Array | None) -> Array:
        """χ outside the mask is smoothed less, so that it can take up leftover background."""
        outside = FULL_LEVEL / math.sqrt(1 + _FREEDOM_OUTSIDE * self._error_over_noise)
        inside: Array | np.uint8 = np.uint8(FULL_LEVEL)
        if edges is not None:
            roots = np.sqrt(FULL_LEVEL * np.arange(FULL_LEVEL + 1)).astype(np.uint8)
            inside = roots[edges.min(axis=0)]
        return np.where(self._problem.mask, inside, np.uint8(math.ceil(outside)))


def _guide(problem: Problem, gradient: float) -> Array:
    """The magnitude, scaled to this typical gradient, and with no edge of the mask's making."""
    magnitude, mask = problem.magnitude, problem.mask
    if magnitude is None:
        return np.zeros((0, 0, 0), np.float32)
    voxels = sampled(mask)
    guide = magnitude * mask / np.float32(np.median(magnitude.take(voxels)) or 1)
    coverage = ndimage.uniform_filter(mask.astype(np.float32), 5)
    nearby = ndimage.uniform_filter(guide, 5)
    np.divide(nearby, coverage, out=guide, where=~mask & (coverage > 1e-3))

    strides = np.array(guide.strides) // guide.itemsize
    steps = (guide.take(voxels + stride, mode="wrap") - guide.take(voxels) for stride in strides)
    per_axis = np.maximum([robust_sd(step) for step in steps], _LEAST_MAGNITUDE_STEP)
    guide *= np.float32(
        gradient / np.sqrt(np.mean((per_axis / problem.field.grid.voxel_size) ** 2))
    )
    return np.asarray(guide)
