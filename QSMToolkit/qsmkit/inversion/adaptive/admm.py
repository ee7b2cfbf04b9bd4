"""ADMM for a prior and a data term that are both learned again from the map as it forms."""

from __future__ import annotations

import math

import numpy as np

from qsmkit.core.machine.threads import in_slabs
from qsmkit.core.numerics.kspace import difference_symbol
from qsmkit.core.space.volume import Array, Grid
from qsmkit.inversion.adaptive import kernels
from qsmkit.inversion.adaptive.model import Errors, Prior
from qsmkit.inversion.iteration import Solver, relative_change
from qsmkit.inversion.kernels import advance_linear_data, scale_data_multiplier
from qsmkit.inversion.operators import absolute_sum, difference

_STEPS_PER_LESSON = 3
# Further lessons go on flattening faint texture, and gain nothing.
_LESSONS, _WARM_LESSONS = 12, 4
_RELAXATION = np.float32(1.5)
# Both penalties are small, so that what one lesson changes has spread before the next.
_DATA_PENALTY = 0.04
_GRADIENT_PENALTY = 0.5
_NEIGHBOUR_SHARE = 0.2
# Edges that were learned stay, so beyond these factors of λ a warm map would be another map.
_WARM_FACTORS = 0.2, 2.5


class AdaptiveAdmm(Solver):
    """Solves f = F⁻¹DFχ + b + n for χ, one `step` at a time, after `tune`.

    Between lessons it minimises ½ ‖W n‖² + ½ Σ |b̂|² / B + ½ Σ ∇χᵀ P ∇χ, which is quadratic.
    Every third step is a lesson, which sets P as `Prior` says and W as `Errors` says. The
    splittings are z₁ = ∇χ and z₂ = F⁻¹DFχ + b. A step takes two FFT pairs.
    `lesson_change` is the change in the step after the last lesson.
    """

    def __init__(self, grid: Grid, field: Array, mask: Array) -> None:
        super().__init__(grid, field, mask)
        self._due, fft = _LESSONS, self._fft
        self._per_mm = (1 / grid.voxel_size).astype(np.float32)
        nearness = np.square(grid.voxel_size.min() / grid.voxel_size)
        self._sides = (_NEIGHBOUR_SHARE * nearness).astype(np.float32)

        self._source, self._model = fft.new_image(), fft.new_image()
        self._spectra = fft.new_spectrum(), fft.new_spectrum()
        self._carry, self._stiffness = fft.new_image(), fft.new_image()
        self._gradient_carry = np.zeros((3, *grid.shape), np.float32)
        self._matrices = np.zeros((*grid.shape[:2], 6, grid.shape[2]), np.int16)

    def can_follow(self, prior: Prior, errors: Errors) -> bool:
        """Whether the state leads to nearly the map that this model gives from zero."""
        if not self.steps:
            return True
        least, most = _WARM_FACTORS
        is_near = least <= prior.regularization / self._first_regularization <= most
        return is_near and errors.per_misfit == self._errors.per_misfit

    def tune(self, prior: Prior, errors: Errors) -> None:
        """Set the model, and keep the state."""
        self._errors: Errors = errors
        self._prior, self.lesson_change = prior, math.inf
        self._due = self._planned = max(self._due, _WARM_LESSONS)
        self._since_lesson = 0
        penalty = _GRADIENT_PENALTY * prior.regularization / math.sqrt(3) / prior.typical
        ratio = np.float32(penalty / _DATA_PENALTY)
        if self.steps:
            self._scale_multipliers(ratio / self._ratio)
        self._ratio: np.float32 = ratio
        self._trust = errors.spectrum(self._grid)
        self._trust *= np.float32(_DATA_PENALTY)
        np.reciprocal(self._trust + 1, out=self._trust)
        normal = self._ratio * difference_symbol(self._grid)
        normal += self._trust * np.square(self._dipole)
        normal[0, 0, 0] = np.inf  # Neither term sees the mean of χ, which stays zero.
        self._inverse = np.reciprocal(normal, out=normal)
        if not self.steps:
            self._first_regularization: float = prior.regularization
            np.multiply(np.square(errors.weight), 1 / _DATA_PENALTY, out=self._stiffness)
            self._learn_edges(floor=prior.typical)
            self._advance_data()

    @property
    def learned(self) -> float:
        """The share of its lessons that this model has had."""
        return 1 - self._due / self._planned

    def step(self) -> float:
        """Iterate once, and return ‖Δχ‖ / ‖χ‖ inside the mask."""
        fft, (chi_spectrum, model_spectrum) = self._fft, self._spectra
        fft.forward(self._source, chi_spectrum)
        fft.forward(self._model, model_spectrum)
        pairs = (spectrum.view(np.float32) for spectrum in self._spectra)
        symbols = self._dipole, self._inverse, self._trust, np.float32(1 / fft.size)
        in_slabs(kernels.solve_spectra, len(self.chi), *pairs, *symbols)
        fft.inverse(model_spectrum, self._model)
        # Two buffers take turns: the old χ is compared, then overwritten by the next source.
        self.chi, self._source = self._source, self.chi
        fft.inverse(chi_spectrum, self.chi)
        change = relative_change(self.chi, self._source, self._mask)

        self.steps += 1
        self._since_lesson += 1
        if self._since_lesson == 1 and self._due < self._planned:
            self.lesson_change = change
        if self._due and self._since_lesson == _STEPS_PER_LESSON:
            self._learn_edges(self._prior.floor)
            if self._due < _LESSONS:  # The first map is too smooth to judge the data by.
                self._learn_weights()
            self._due, self._since_lesson = self._due - 1, 0
        self._advance_data()
        self._advance_gradient()
        return change

    def regularizer_norm(self) -> float:
        """‖∇χ‖₁, to which the prior is closest among the plain norms."""
        return sum(absolute_sum(difference(self.chi, self._grid, axis)) for axis in range(3))

    def _scale_multipliers(self, factor: np.float32) -> None:
        """The two terms balance each other, so both pull harder when λ grows."""
        self._source *= factor
        in_slabs(
            scale_data_multiplier, len(self.chi), self._model, self._carry, _RELAXATION, factor
        )

    def _advance_data(self) -> None:
        data = self._model, self._carry, self._field, self._stiffness, _RELAXATION
        in_slabs(advance_linear_data, len(self.chi), *data)

    def _advance_gradient(self) -> None:
        state = self._source, self.chi, self._gradient_carry, self._matrices
        factors = self._per_mm, _RELAXATION, self._ratio
        for plane, owed in in_slabs(kernels.advance_gradient, len(self.chi), *state, *factors):
            self._source[plane] += owed

    def _learn_edges(self, floor: float) -> None:
        prior = self._prior
        strength = prior.typical / _GRADIENT_PENALTY
        shape = np.array([strength, floor**2, prior.typical, prior.concavity], np.float32)
        images = self._matrices, self.chi, prior.guide, prior.levels
        in_slabs(kernels.learn_edges, len(self.chi), *images, self._per_mm, self._sides, shape)

    def _learn_weights(self) -> None:
        errors = self._errors
        variance = errors.sd**2
        shape = np.array(
            [
                1 / _DATA_PENALTY,
                errors.per_misfit / variance,
                errors.tolerated * variance,
                errors.per_step**2 / variance,
            ],
            np.float32,
        )
        images = self._stiffness, self.chi, self._model, self._field, errors.weight
        in_slabs(kernels.learn_weights, len(self.chi), *images, self._sides, shape)
