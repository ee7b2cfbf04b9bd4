"""Conjugate gradients on the normal equations of a weighted, regularised dipole fit."""

from __future__ import annotations

import math

import numpy as np

from qsmkit.core.machine.threads import in_slabs
from qsmkit.core.numerics.conjugate import ConjugateGradients, dot
from qsmkit.core.space.volume import Array, Grid
from qsmkit.inversion.edges import FULL_LEVEL
from qsmkit.inversion.iteration import Solver, relative_change
from qsmkit.inversion.quadratic import kernels


class NormalEquations(Solver):
    """Solves (AᵀW²A + α + ∇ᵀC∇) χ = AᵀW²f with A = F⁻¹DF, one `step` at a time.

    Set the regulariser, then `begin`, which carries on from the present χ. A step takes two FFT
    pairs.
    """

    def __init__(self, grid: Grid, field: Array, mask: Array) -> None:
        super().__init__(grid, field, mask)
        self.damping = 0.0
        self._dipole /= np.float32(self._fft.size)
        self._previous, self._image = self._fft.new_image(), self._fft.new_image()
        self._spectrum = self._fft.new_spectrum()
        self._couplings: Array | None = None
        self._right_size = 0.0

    def couple(self, regularization: float, levels: Array | None, *, floor: float = 0.0) -> None:
        """C = λM, or with a `floor` in ppm/mm, λM / √(|∇χ|² + floor²) at the present χ."""
        if self._couplings is None:
            self._couplings = np.empty((3, *self._grid.shape), np.float32)
        sizes = self._grid.voxel_size
        for axis, coupling in enumerate(self._couplings):
            scale = np.float32(regularization / FULL_LEVEL / sizes[axis] ** (1 if floor else 2))
            np.multiply(FULL_LEVEL if levels is None else levels[axis], scale, out=coupling)
        if floor:
            floors = (floor * sizes).astype(np.float32)
            in_slabs(kernels.soften, len(self.chi), self._couplings, self.chi, floors)

    def begin(self, weight: Array, radians_per_ppm: float | None = None) -> None:
        """With `radians_per_ppm`, the data term is that on the signal, linearised at this χ."""
        self._squared_weight = np.square(weight, dtype=np.float32)
        misfit = self._convolve(self.chi)
        misfit -= self._field
        if radians_per_ppm:
            misfit *= np.float32(radians_per_ppm)
            np.sin(misfit, out=misfit)
            misfit /= np.float32(radians_per_ppm)
        residual = -self._gradient(misfit, self.chi)
        self._solver = ConjugateGradients(self._apply, self.chi, residual)
        if radians_per_ppm or not self.steps:
            self._right_size = dot(residual, residual)

    @property
    def remaining(self) -> float:
        """The residual's norm over that at χ = 0, or at the start of this linearisation."""
        return math.sqrt(self._solver.size / self._right_size) if self._right_size else 0.0

    def step(self) -> float:
        """Iterate once, and return ‖Δχ‖ / ‖χ‖ inside the mask."""
        self._previous[...] = self.chi
        self._solver.step()
        self.steps += 1
        return relative_change(self.chi, self._previous, self._mask)

    def _apply(self, values: Array) -> Array:
        self._image[...] = values
        return self._gradient(self._convolve(self._image), values)

    def _gradient(self, misfit: Array, values: Array) -> Array:
        misfit *= self._squared_weight
        out = self._convolve(misfit)
        if self.damping:
            out += np.float32(self.damping) * values
        if self._couplings is not None:
            in_slabs(kernels.add_diffusion, len(out), out, values, self._couplings)
        return out

    def _convolve(self, values: Array) -> Array:
        self._fft.forward(values, self._spectrum)
        self._spectrum *= self._dipole
        self._fft.inverse(self._spectrum, self._image)
        return self._image
