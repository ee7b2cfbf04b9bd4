"""What tells the brain from its surroundings, which depends on the scan's weighting."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from qsmkit.core.space.volume import Array, Volume

# Fat and inflowing blood are brighter than this, and stop the surface as bone does.
FAT = 1.4
_FLUID_RATIO = 1.5
_LEAST_FLUID_SHARE = 0.005
_SDS_TOLERATED, _TOLERANCES = 2.5, (0.17, 0.45)
_FAT_ABOVE_TISSUE = 0.15
_SD_PER_MEDIAN = 1.48
# Voxels up to this size resolve the skull.
_FINE_VOXEL_MM = 1.5
_SKULL_MM = 6.0
_DARK_ALREADY = 0.4
_MOST_DEEPENING = 2.0
# Where tissue itself varies this much, its valleys are as deep as the skull's.
_VARIED_TISSUE = 0.25


@dataclass(frozen=True)
class Contrast:
    """For an image whose tissue is near 1: its standard deviation, and whether fluid is bright."""

    spread: float
    has_bright_fluid: bool

    @classmethod
    def of(cls, brain: Array) -> Contrast:
        """From the values inside a rough brain."""
        bright = float(np.mean(brain > _FLUID_RATIO))
        dark = float(np.mean(brain < 1 / _FLUID_RATIO))
        spread = _SD_PER_MEDIAN * float(np.median(np.abs(brain - np.median(brain))))
        return cls(spread, bright > max(dark, _LEAST_FLUID_SHARE))

    @property
    def _tolerance(self) -> float:
        return float(np.clip(_SDS_TOLERATED * self.spread, *_TOLERANCES))

    @property
    def fat(self) -> float:
        """The brightness from which on a voxel is no brain. Bright fluid hides the fat."""
        return 1e6 if self.has_bright_fluid else 1 + self._tolerance + _FAT_ABOVE_TISSUE

    def brain_like(self, image: Array) -> Array:
        return np.asarray((image > 1 - self._tolerance) & (image < self.fat - _FAT_ABOVE_TISSUE))

    def with_deeper_valleys(self, image: Volume, longest_voxel_mm: float) -> Volume:
        """Large voxels mix a thin skull with brain and scalp. This makes it dark again."""
        most = min(_MOST_DEEPENING, _VARIED_TISSUE / max(self.spread, 1e-3) - 1)
        gain = np.float32(min(longest_voxel_mm / _FINE_VOXEL_MM - 1, most))
        if gain < 0.05:
            return image
        size = 2 * np.maximum(np.rint(_SKULL_MM / 2 / image.grid.voxel_size - 1e-3), 1) + 1
        valleys = np.minimum(ndimage.grey_closing(image.data, size.astype(int)), 1) - image.data
        valleys *= ndimage.minimum_filter(image.data, 3) > _DARK_ALREADY
        deeper = image.data - gain * np.maximum(valleys - np.float32(self.spread), 0)
        return image.with_data(np.maximum(deeper, 0))
