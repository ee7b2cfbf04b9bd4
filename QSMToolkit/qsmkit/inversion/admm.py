"""Total-variation inversion by over-relaxed ADMM, with a linear or a nonlinear data term."""

from __future__ import annotations

import math

import numpy as np

from qsmkit.core.fft import RealFft
from qsmkit.core.kspace import difference_symbol, dipole_kernel
from qsmkit.core.threads import in_slabs
from qsmkit.core.volume import Array, Grid
from qsmkit.inversion import kernels


class TvAdmm:
    """Minimises Σ W² ρ(F⁻¹DFχ − f) + λ ‖∇χ‖₁, one `step` at a time.

    ρ(r) is r²/2, or 1 − cos r when `nonlinear`. The splittings are z₁ = ∇χ and z₂ = F⁻¹DFχ, with
    the penalties `gradient_penalty` and `data_penalty` (Milovic et al., Magn Reson Med 80:814).
    A step takes two FFT pairs, and allocates no array when pyFFTW is installed.
    """

    def __init__(
        self,
        grid: Grid,
        field: Array,
        weight: Array,
        mask: Array,
        *,
        regularization: float,
        gradient_penalty: float,
        data_penalty: float,
        relaxation: float,
    ) -> None:
        self._fft = fft = RealFft(grid.shape, repeated=True)
        self._field = np.ascontiguousarray(field, np.float32)
        self._mask = np.ascontiguousarray(mask, np.bool_).view(np.uint8)
        self._stiffness = np.ascontiguousarray(np.square(weight) / data_penalty, np.float32)
        self._relaxation = np.float32(relaxation)

        # The state holds plain differences, so the voxel size moves into these two factors.
        ratio = gradient_penalty / data_penalty
        self._limits = (regularization / gradient_penalty * grid.voxel_size).astype(np.float32)
        self._scales = (ratio / grid.voxel_size**2).astype(np.float32)

        self._dipole = dipole_kernel(grid)
        normal = np.float32(ratio) * difference_symbol(grid) + np.square(self._dipole)
        normal[0, 0, 0] = np.inf  # Neither term sees the mean of χ, which stays zero.
        self._inverse = np.float32(1 / fft.size) / normal

        self.chi, self._source, self._model = fft.new_image(), fft.new_image(), fft.new_image()
        self._spectra = fft.new_spectrum(), fft.new_spectrum()
        self._gradient_state = np.zeros((3, *grid.shape), np.float32)
        self._carry = fft.new_image()

    def step(self, *, nonlinear: bool = False) -> float:
        """Iterate once, and return ‖Δχ‖ / ‖χ‖ inside the mask."""
        fft, planes = self._fft, len(self.chi)
        chi_spectrum, model_spectrum = self._spectra
        fft.forward(self._source, chi_spectrum)
        fft.forward(self._model, model_spectrum)
        pairs = chi_spectrum.view(np.float32), model_spectrum.view(np.float32)
        in_slabs(kernels.solve_spectra, planes, *pairs, self._dipole, self._inverse)

        fft.inverse(model_spectrum, self._model)
        data = self._model, self._carry, self._field, self._stiffness, self._relaxation
        advance = kernels.advance_nonlinear_data if nonlinear else kernels.advance_linear_data
        in_slabs(advance, planes, *data)

        # Two buffers take turns: the old χ is compared, then overwritten by the next source.
        self.chi, self._source = self._source, self.chi
        fft.inverse(chi_spectrum, self.chi)
        sums = in_slabs(kernels.measure_change, planes, self.chi, self._source, self._mask)
        gradient = self._gradient_state, self._limits
        in_slabs(kernels.advance_gradient, planes, self.chi, *gradient, self._relaxation)
        in_slabs(kernels.gradient_source, planes, self._source, *gradient, self._scales)

        change, size = map(sum, zip(*sums, strict=True))
        return math.sqrt(change / size) if size else 1.0
