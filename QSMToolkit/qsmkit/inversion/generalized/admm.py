"""TGV inversion: the total-variation solver, with a slope field that ramps may follow."""

from __future__ import annotations

import numpy as np

from qsmkit.core.machine.threads import in_slabs
from qsmkit.core.numerics.kspace import difference_symbol
from qsmkit.core.space.volume import Array, Grid
from qsmkit.inversion.admm import TvAdmm
from qsmkit.inversion.generalized import kernels
from qsmkit.inversion.operators import absolute_sum, difference


class TgvAdmm(TvAdmm):
    """As `TvAdmm`, with λ (‖M(∇χ − v)‖₁ + ℓ ‖Ev‖₁), where E is the symmetrised gradient.

    χ and v are solved together in k-space, so a step takes five FFT pairs.
    """

    def __init__(
        self, grid: Grid, field: Array, mask: Array, *, data_penalty: float, relaxation: float
    ) -> None:
        super().__init__(grid, field, mask, data_penalty=data_penalty, relaxation=relaxation)
        fft = self._fft
        self.slopes = fft.new_image(), fft.new_image(), fft.new_image()
        self._slope_spectra = fft.new_spectrum(), fft.new_spectrum(), fft.new_spectrum()
        self._tensor_state = np.zeros((6, *grid.shape), np.float32)
        self._even = np.ones(grid.shape, np.uint8)
        self._sizes = grid.voxel_size.astype(np.float32)
        self._tensor_limit = np.float32(0)
        self._symbols = tuple(
            (np.expm1(2j * np.pi * np.arange(kept) / length) / size).astype(np.complex64)
            for kept, length, size in zip(fft.spectrum_shape, grid.shape, self._sizes, strict=True)
        )

    def tune(
        self,
        weight: Array,
        levels: Array | None,
        *,
        regularization: float,
        gradient_penalty: float,
        ramp_length: float = 2.0,
    ) -> None:
        """`ramp_length` is ℓ, in mm."""
        self._ramp_length = ramp_length
        tensor_penalty = gradient_penalty * ramp_length**2
        self._first_ratio = np.float32(gradient_penalty / self._data_penalty)
        self._second_ratio = np.float32(tensor_penalty / self._data_penalty)
        limit = np.float32(regularization * ramp_length / tensor_penalty)
        for state in self._tensor_state:
            self._scale_multiplier(state, self._even, self._tensor_limit, limit)
        self._tensor_limit = limit
        super().tune(
            weight, levels, regularization=regularization, gradient_penalty=gradient_penalty
        )

    def step(self, *, nonlinear: bool = False) -> float:
        change = super().step(nonlinear=nonlinear)
        for spectrum, slope in zip(self._slope_spectra, self.slopes, strict=True):
            self._fft.inverse(spectrum, slope)
        states = self._gradient_state, self._tensor_state
        factors = self._sizes, self._tensor_limit, self._relaxation
        in_slabs(kernels.advance_slopes, len(self.chi), self.slopes, *states, *factors)
        return change

    def regularizer_norm(self) -> float:
        """‖M(∇χ − v)‖₁ + ℓ ‖Ev‖₁."""
        second_order = 0.0
        for a, b in kernels.COMPONENTS:
            entry = difference(self.slopes[a], self._grid, b)
            if a != b:  # The halves of two equal entries.
                entry += difference(self.slopes[b], self._grid, a)
            second_order += absolute_sum(entry)
        return super().regularizer_norm() + self._ramp_length * second_order

    def _first_order(self, axis: int) -> Array:
        return np.asarray(super()._first_order(axis) - self.slopes[axis])

    def _smoothing_symbol(self, ratio: np.float32) -> Array:
        laplacian = difference_symbol(self._grid)
        second = self._second_ratio * laplacian
        return np.asarray(ratio * laplacian * second / (ratio + second))

    def _solve_spectra(self) -> None:
        planes, scales = len(self.chi), self._second_ratio / self._sizes
        second = self._tensor_state, self._even, self._tensor_limit, scales
        for axis, spectrum in enumerate(self._slope_spectra):
            first = self._gradient_state[axis], self._levels[axis], self._limits[axis]
            scale = self._first_ratio / self._sizes[axis]
            in_slabs(kernels.slope_source, planes, self._source, axis, *first, scale, *second)
            self._fft.forward(self._source, spectrum)
        arrays = *self._spectra, self._slope_spectra, self._symbols, self._dipole, self._inverse
        factors = self._first_ratio, self._second_ratio, np.float32(1 / self._fft.size)
        in_slabs(kernels.solve_spectra, planes, *arrays, *factors)
