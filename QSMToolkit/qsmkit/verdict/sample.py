"""A run's maps as the checks measure them: upright, at a human's size, and in few voxels."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy import ndimage

from qsmkit.core.numerics.box import Box, bounding_box
from qsmkit.core.numerics.morphology import without_holes
from qsmkit.core.space.volume import Array, Volume
from qsmkit.masking.blocks import block_sizes
from qsmkit.result.result import Result
from qsmkit.verdict.measures import as_human, block_means, without_polynomial
from qsmkit.verdict.surroundings import Surroundings

_MOST_VOXELS = 600_000
_RIM_MM = 8.0
_WHOLE_BRAIN_MM = 90.0
_SHADING_ORDER = 4
_LEAST_TEXTURE, _LEAST_TEXTURE_IN_HEAD, _LARGEST_TEXTURE = 0.007, 0.002, 0.15


class Sample:
    """The mask's bounding box, in blocks of voxels if it is large. Lengths are a human's mm."""

    def __init__(self, result: Result) -> None:
        self.result, self.surroundings = result, Surroundings(result)
        mask = as_human(result.maps["mask"], result)
        self._box = Box.around(mask.data, mask.grid, 0)
        side = mask.grid.voxel_size.min()
        while np.prod(self._box.shape / block_sizes(mask.grid, side)) > _MOST_VOXELS:
            side *= 1.1
        self._side = side
        share = self.volume(result.maps["mask"])
        self.grid = share.grid
        self.mask: Array = share.data == share.data.max()

    def volume(self, original: Volume) -> Volume:
        turned, grid = as_human(original, self.result), self._box.grid
        cropped = Volume(self._box.crop(turned.data), grid.affine, b0_direction=grid.b0_direction)
        return block_means(cropped, self._side)

    @cached_property
    def chi(self) -> Array:
        return self.volume(self.result.maps["chi"]).data

    @cached_property
    def total_field(self) -> Volume:
        return self.volume(self.result.maps["totalfield"])

    @cached_property
    def log_magnitude(self) -> Array:
        magnitude = self.volume(self.result.maps["magnitude"]).data
        return np.asarray(np.log(np.maximum(magnitude, 1e-3 * magnitude.max() + 1e-30)))

    @cached_property
    def depth(self) -> Array:
        """The distance from the mask's outer surface, in mm."""
        solid = np.pad(without_holes(self.mask), 1)
        depth = ndimage.distance_transform_edt(solid, sampling=self.grid.voxel_size)
        return np.asarray(depth[1:-1, 1:-1, 1:-1])

    @cached_property
    def deep(self) -> Array:
        """The mask without its rim, where most artefacts lie. At least half of it remains."""
        rim = min(_RIM_MM, np.median(self.depth[self.mask]))
        return np.asarray(self.mask & (self.depth >= rim))

    @cached_property
    def is_brain_sized(self) -> bool:
        """Whether the mask is as wide as a brain along two axes or more."""
        lengths = [side.stop - side.start for side in bounding_box(self.mask)]
        return bool(np.median(lengths * self.grid.voxel_size) >= _WHOLE_BRAIN_MM)

    @cached_property
    def texture(self) -> float:
        """The median relative contrast of the magnitude, beyond noise and away from edges."""
        image = self.log_magnitude.copy()
        plain = self.mask & (image >= np.percentile(image[self.mask], 25))
        plain = self.mask & (np.abs(image - self.smoothed(image, 5, plain)) < _LARGEST_TEXTURE)
        if not (plain & self.deep).any():
            return _LARGEST_TEXTURE
        image[plain] = without_polynomial(image[plain], plain, _SHADING_ORDER)

        def contrast(values: Array) -> float:
            band = self.smoothed(values, 2, plain) - self.smoothed(values, 5, plain)
            # A second high-pass takes out what the first leaves of a coil's shading.
            band -= self.smoothed(band, 5, plain)
            return float(np.median(np.abs(band[plain & self.deep])))

        whole, noise = contrast(image), contrast(self.noise_in(image, plain))
        return math.sqrt(max(whole**2 - noise**2, 0))

    @property
    def is_tissue(self) -> bool:
        """Whether the magnitude has contrast nearly everywhere, as a phantom's liquid has not."""
        in_head = self.surroundings.has_head
        return self.texture >= (_LEAST_TEXTURE_IN_HEAD if in_head else _LEAST_TEXTURE)

    def noise_in(self, values: Array, within: Array | None = None) -> Array:
        """An image whose low frequencies hold only the noise of these values.

        Signs that alternate like a chequerboard swap high frequencies with low ones.
        """
        signs = np.indices(self.grid.shape, np.int16).sum(axis=0) % 2 * 2 - 1
        return np.asarray((values - self.smoothed(values, 5, within)) * signs, np.float32)

    def smoothed(self, values: Array, sigma_mm: float, within: Array | None = None) -> Array:
        """The Gaussian mean of the values in the mask, or `within` a part of it."""
        weight = (self.mask if within is None else within).astype(np.float32)
        sigma = sigma_mm / self.grid.voxel_size
        total, share = (
            ndimage.gaussian_filter(part, sigma, mode="constant", truncate=3)
            for part in (values * weight, weight)
        )
        return np.asarray(total / np.maximum(share, 1e-6))
