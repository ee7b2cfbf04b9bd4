"""Projected gradient descent, as in NDI and in section 2.5 of the dipole-let paper."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qsmkit.core.machine.threads import in_slabs
from qsmkit.core.space.volume import Array, Grid
from qsmkit.inversion.descent import kernels
from qsmkit.inversion.iteration import Solver, relative_change

Bound = tuple[Array, float]
"""A band's window on the half spectrum, and the largest value in ppm that the band may take."""

# For weights up to 1, descent is stable below 2 / max D² = 4.5.
_STEP = 3.0


class Descent(Solver):
    """Minimises ‖W (exp(iφ F⁻¹DFχ) − exp(iφ f))‖² / φ² + χ̂ᴴ P χ̂, after `tune`.

    φ is the radians per ppm, and P is diagonal in k-space, so its step is taken implicitly and
    is stable at any size. Each bounded band is then clipped, and the bands are summed again.
    A step takes 1.5 FFT pairs; with bounds, half a pair more, and as much again for each band.
    """

    def __init__(self, grid: Grid, field: Array, mask: Array, radians_per_ppm: float) -> None:
        super().__init__(grid, field, mask)
        self._radians_per_ppm = np.float32(radians_per_ppm)
        self._previous, self._image = self._fft.new_image(), self._fft.new_image()
        # The spectrum of χ is kept divided by the FFT's size, so that its inverse is χ.
        self._spectrum, self._scratch = self._fft.new_spectrum(), self._fft.new_spectrum()

    def tune(self, weight: Array, penalty: Array | float, bounds: Sequence[Bound] = ()) -> None:
        self._weight, self._bounds = np.ascontiguousarray(weight, np.float32), bounds
        self._kept = np.empty_like(self._dipole)
        self._kept[...] = 1 / (1 + _STEP * penalty)

    def step(self) -> float:
        """Iterate once, and return ‖Δχ‖ / ‖χ‖ inside the mask."""
        fft, planes = self._fft, len(self.chi)
        data = self._field, self._weight, self._radians_per_ppm
        in_slabs(kernels.signal_misfit, planes, self.filtered(self._dipole), *data)
        fft.forward(self._image, self._scratch)
        pairs = self._spectrum.view(np.float32), self._scratch.view(np.float32)
        step = np.float32(_STEP / fft.size / self._radians_per_ppm)
        in_slabs(kernels.descend, planes, *pairs, self._dipole, self._kept, step)

        self.chi, self._previous = self._previous, self.chi
        self._scratch[...] = self._spectrum
        fft.inverse(self._scratch, self.chi)
        if self._bounds:
            for window, bound in self._bounds:
                band = self.filtered(window)
                in_slabs(kernels.remove_excess, planes, self.chi, band, np.float32(bound))
            fft.forward(self.chi, self._spectrum)
            self._spectrum *= np.float32(1 / fft.size)
        self.steps += 1
        return relative_change(self.chi, self._previous, self._mask)

    def filtered(self, window: Array) -> Array:
        """F⁻¹ (window · Fχ), in an array that the next call overwrites."""
        pairs = self._scratch.view(np.float32), self._spectrum.view(np.float32)
        in_slabs(kernels.filter_spectrum, len(self.chi), *pairs, window)
        self._fft.inverse(self._scratch, self._image)
        return self._image
