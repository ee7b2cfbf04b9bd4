"""Total-variation inversion by over-relaxed ADMM, with a linear or a nonlinear data term."""

from __future__ import annotations

import numpy as np

from qsmkit.core.machine.threads import in_slabs, thread_count
from qsmkit.core.numerics.kspace import difference_symbol
from qsmkit.core.space.volume import Array, Grid
from qsmkit.inversion import kernels
from qsmkit.inversion.edges import FULL_LEVEL
from qsmkit.inversion.iteration import Solver, relative_change
from qsmkit.inversion.operators import absolute_sum, difference


class TvAdmm(Solver):
    """Minimises Σ W² ρ(F⁻¹DFχ − f) + λ ‖M∇χ‖₁, one `step` at a time, after `tune`.

    ρ(r) is r²/2, or 1 − cos r when `nonlinear`. The splittings are z₁ = ∇χ and z₂ = F⁻¹DFχ, with
    the penalty `data_penalty` on the second (Milovic et al., Magn Reson Med 80:814).
    A step takes two FFT pairs, and allocates no array when pyFFTW is installed. `strongest`
    is the largest λ that has shaped the state.
    """

    def __init__(
        self, grid: Grid, field: Array, mask: Array, *, data_penalty: float, relaxation: float
    ) -> None:
        super().__init__(grid, field, mask)
        self.strongest, fft = 0.0, self._fft
        self._data_penalty, self._relaxation = data_penalty, np.float32(relaxation)
        self._source, self._model = fft.new_image(), fft.new_image()
        self._spectra = fft.new_spectrum(), fft.new_spectrum()
        self._gradient_state = np.zeros((3, *grid.shape), np.float32)
        self._carry, self._stiffness = fft.new_image(), fft.new_image()
        _, rows, length = grid.shape
        self._scratch = np.zeros((thread_count(), 4, (rows + 1) * length), np.float32)
        self._limits, self._regularization = np.zeros(3, np.float32), 0.0

    def tune(
        self, weight: Array, levels: Array | None, *, regularization: float, gradient_penalty: float
    ) -> None:
        """Set W, M (as `edge_levels` gives it), λ and the first penalty, and keep the state."""
        np.square(weight, out=self._stiffness)
        self._stiffness *= np.float32(1 / self._data_penalty)

        # The state holds plain differences, so the voxel size moves into these two factors.
        ratio, sizes = gradient_penalty / self._data_penalty, self._grid.voxel_size
        limits = (regularization / gradient_penalty / FULL_LEVEL * sizes).astype(np.float32)
        self._scales = (ratio / sizes**2).astype(np.float32)
        if self.steps:
            for axis, (old, new) in enumerate(zip(self._limits, limits, strict=True)):
                self._scale_multiplier(self._gradient_state[axis], self._levels[axis], old, new)
            self._scale_data_multiplier(regularization / self._regularization)
        self._limits, self._regularization = limits, regularization
        self.strongest = max(self.strongest, regularization)
        even = self._gradient_state.shape, FULL_LEVEL, np.uint8
        self._levels: Array = np.full(*even) if levels is None else levels

        normal = self._smoothing_symbol(np.float32(ratio))
        normal += np.square(self._dipole)
        normal[0, 0, 0] = np.inf  # Neither term sees the mean of χ, which stays zero.
        self._inverse = np.divide(np.float32(1 / self._fft.size), normal, out=normal)

    def step(self, *, nonlinear: bool = False) -> float:
        """Iterate once, and return ‖Δχ‖ / ‖χ‖ inside the mask."""
        fft, planes = self._fft, len(self.chi)
        chi_spectrum, model_spectrum = self._spectra
        gradient = self._gradient_state, self._levels, self._limits
        source = self._source, *gradient, self._scales, self._scratch
        in_slabs(kernels.gradient_source, planes, *source)
        fft.forward(self._source, chi_spectrum)
        fft.forward(self._model, model_spectrum)
        self._solve_spectra()

        fft.inverse(model_spectrum, self._model)
        data = self._model, self._carry, self._field, self._stiffness, self._relaxation
        advance = kernels.advance_nonlinear_data if nonlinear else kernels.advance_linear_data
        in_slabs(advance, planes, *data)

        # Two buffers take turns: the old χ is compared, then overwritten by the next source.
        self.chi, self._source = self._source, self.chi
        fft.inverse(chi_spectrum, self.chi)
        in_slabs(kernels.advance_gradient, planes, self.chi, *gradient, self._relaxation)
        self.steps += 1
        return relative_change(self.chi, self._source, self._mask)

    def regularizer_norm(self) -> float:
        """‖M∇χ‖₁."""
        parts = (self._first_order(axis) * self._levels[axis] for axis in range(3))
        return sum(map(absolute_sum, parts)) / FULL_LEVEL

    def _first_order(self, axis: int) -> Array:
        return difference(self.chi, self._grid, axis)

    def _smoothing_symbol(self, ratio: np.float32) -> Array:
        """What the regulariser's splitting adds to D² in the χ step."""
        return ratio * difference_symbol(self._grid)

    def _solve_spectra(self) -> None:
        pairs = (spectrum.view(np.float32) for spectrum in self._spectra)
        in_slabs(kernels.solve_spectra, len(self.chi), *pairs, self._dipole, self._inverse)

    def _scale_data_multiplier(self, factor: float) -> None:
        """The multipliers balance each other, so this one grows with λ as the others do."""
        state = self._model, self._carry, self._relaxation, np.float32(factor)
        in_slabs(kernels.scale_data_multiplier, len(self.chi), *state)

    @staticmethod
    def _scale_multiplier(state: Array, levels: Array, old: np.float32, new: np.float32) -> None:
        if old and old != new:
            in_slabs(kernels.scale_multiplier, len(state), state, levels, old, new / old)
