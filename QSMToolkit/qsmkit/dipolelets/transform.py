"""The undecimated dipole-let transform. It needs numpy and scipy alone, to run inside Slicer."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.machine.threads import in_slabs
from qsmkit.core.numerics.fft import RealFft
from qsmkit.core.numerics.kspace import dipole_kernel, squared_frequency
from qsmkit.core.space.images import accepts_images
from qsmkit.core.space.volume import Array, Volume
from qsmkit.dipolelets.windows import (
    KERNEL_LEVELS,
    Band,
    BandSettings,
    angular_window,
    low_pass,
    radial_window,
)

# Planes per numpy call: few enough for the temporaries to stay in the processor's cache.
_CHUNK_VOXELS = 2**16


class Dipolelets:
    """The bands of one volume: Dⱼₘ f = F⁻¹ (Ψⱼ Wₘ F f), with Ψⱼ = Φⱼ − Φⱼ₊₁.

    Section 2.1 of Contreras-Zúñiga et al., arXiv:2510.24705. The bands and the coarse remainder
    sum to the volume, in its unit. The spectrum is kept, so each band costs one inverse FFT,
    also after `settings` is replaced. Boundaries are periodic.
    """

    @accepts_images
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
        self._scratch = self._fft.new_spectrum()
        self._squared_frequency = squared_frequency(grid)
        level = dipole_kernel(grid)
        np.abs(level, out=level)
        level *= np.float32(1 / KERNEL_LEVELS[1])
        self._kernel_level = np.rint(level, out=level).astype(np.int16)
        # The radial window last used, which the next angle of that scale needs again.
        self._radial = level
        self._radial_key: tuple[int, bool] | None = None

    def band(self, scale: int, angle: int) -> Array:
        """One band. Scale 0 is the finest, and angle 0 is nearest to the cone."""
        self.settings.check_band((scale, angle))
        one_scale = replace(self.settings, thresholds=(self.settings.thresholds_at(scale),))
        return self._filtered(scale, _angular_table(one_scale, angle))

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
        planes, key = len(self._spectrum), (scale, angular is None)
        if key != self._radial_key:
            self._radial_key = None
            in_slabs(self._fill_radial, planes, *key)
            self._radial_key = key
        in_slabs(self._apply_window, planes, angular)
        image = self._fft.new_image()
        self._fft.inverse(self._scratch, image)
        return image

    def _fill_radial(self, start: int, stop: int, scale: int, is_coarse: bool) -> None:
        for planes in self._chunks(start, stop):
            profile = low_pass if is_coarse else radial_window
            window = profile(self._squared_frequency[planes], self._voxel_size, scale)
            np.multiply(window, np.float32(1 / self._fft.size), out=self._radial[planes])

    def _apply_window(self, start: int, stop: int, angular: Array | None) -> None:
        for planes in self._chunks(start, stop):
            window = self._radial[planes]
            if angular is not None:  # No level is out of range; "wrap" is the fastest mode.
                window = window * angular.take(self._kernel_level[planes], mode="wrap")
            np.multiply(self._spectrum[planes], window, out=self._scratch[planes])

    def _chunks(self, start: int, stop: int) -> Iterator[slice]:
        step = max(1, _CHUNK_VOXELS // self._spectrum[0].size)
        return (slice(first, min(first + step, stop)) for first in range(start, stop, step))


@lru_cache(maxsize=16)
def _angular_table(settings: BandSettings, angle: int) -> Array:
    return angular_window(KERNEL_LEVELS, settings, (0, angle))
