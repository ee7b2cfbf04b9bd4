"""The undecimated dipole-let transform. It needs numpy and scipy alone, to run inside Slicer."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from qsmkit.core.errors import InputError
from qsmkit.core.fft import RealFft
from qsmkit.core.kspace import dipole_kernel, squared_frequency
from qsmkit.core.threads import in_slabs
from qsmkit.core.volume import Array, Volume
from qsmkit.dipolelets.windows import (
    LARGEST_KERNEL_VALUE,
    Band,
    BandSettings,
    angular_window,
    low_pass,
)

# Angular windows depend on |D| alone, so they are looked up rather than evaluated per voxel.
_KERNEL_LEVELS = np.linspace(0, LARGEST_KERNEL_VALUE, 2**14)
# Planes per numpy call: few enough for the temporaries to stay in the processor's cache.
_CHUNK_VOXELS = 2**16


class Dipolelets:
    """The bands of one volume: Dⱼₘ f = F⁻¹ (Ψⱼ Wₘ F f), with Ψⱼ = Φⱼ − Φⱼ₊₁.

    Section 2.1 of Contreras-Zúñiga et al., arXiv:2510.24705. The bands and the coarse remainder
    sum to the volume, in its unit. The spectrum is kept, so each band costs one inverse FFT,
    also after `settings` is replaced. Boundaries are periodic.
    """

    def __init__(self, volume: Volume, settings: BandSettings | None = None) -> None:
        if volume.data.ndim != 3:
            raise InputError(volume.name, "it is not a 3D volume", "Choose one 3D volume")
        self.settings = settings or BandSettings()
        grid = volume.grid
        self._voxel_size = grid.mean_voxel_size
        self._fft = RealFft(grid.shape)
        self._spectrum = self._fft.spectrum_of(volume.data)
        if not np.isfinite(self._spectrum[0, 0, 0]):
            raise InputError(volume.name, "it has NaN or infinite voxels", "Set them to zero")
        self._spectrum.view(np.float32)[...] *= np.float32(1 / self._fft.size)
        self._scratch = self._fft.new_spectrum()
        self._squared_frequency = squared_frequency(grid)
        level = np.abs(dipole_kernel(grid))
        level *= np.float32(1 / _KERNEL_LEVELS[1])
        self._kernel_level = np.rint(level, out=level).astype(np.int16)

    def band(self, scale: int, angle: int) -> Array:
        """One band. Scale 0 is the finest, and angle 0 is nearest to the cone."""
        self.settings.check_band((scale, angle))
        return self._filtered(scale, angular_window(_KERNEL_LEVELS, self.settings, (scale, angle)))

    def coarse(self) -> Array:
        """What is larger than the last scale."""
        return self._filtered(self.settings.scales, None)

    def energy(self, bands: Iterable[Band]) -> Array:
        """E = Σ (Dⱼₘ f)² over the chosen (scale, angle) pairs, in the volume's unit squared."""
        total = np.zeros(self._fft.shape, np.float32)
        for scale, angle in bands:
            values = self.band(scale, angle)
            total += np.square(values, out=values)
        return total

    def _filtered(self, scale: int, angular: Array | None) -> Array:
        in_slabs(self._apply_window, len(self._spectrum), scale, angular)
        image = self._fft.new_image()
        self._fft.inverse(self._scratch, image)
        return image

    def _apply_window(self, start: int, stop: int, scale: int, angular: Array | None) -> None:
        step = max(1, _CHUNK_VOXELS // self._spectrum[0].size)
        for first in range(start, stop, step):
            planes = slice(first, min(first + step, stop))
            squared = self._squared_frequency[planes]
            window = low_pass(squared, self._voxel_size, scale)
            if angular is not None:
                window -= low_pass(squared, self._voxel_size, scale + 1)
                window *= angular.take(self._kernel_level[planes], mode="clip")
            np.multiply(self._spectrum[planes], window, out=self._scratch[planes])
