"""What a spot is, once it is known to be no phase error. None of this changes a map."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import ndimage

from qsmkit.core.numerics.box import widened
from qsmkit.core.numerics.morphology import without_holes
from qsmkit.core.space.volume import Array, Grid
from qsmkit.dipolelets.localfit import LocalFit
from qsmkit.dipolelets.sources import EDGE, TRUE_SOURCE, UNCLEAR, VESSEL
from qsmkit.dipolelets.spots import Spot

# Background removal leaves some of the field of air, bone and sinuses this far inside the mask.
_EDGE_MM, _EDGE_VOXELS = 8.0, 2.5
# Noise in a bleed without signal spoils its fit. At the edge, so many spots have other causes
# that the fit must be better.
_MOST_UNEXPLAINED, _MOST_UNEXPLAINED_AT_EDGE = 0.3, 0.2
# On a grid, a compact source's field peaks at about a third of its χ. So this is the field of
# 0.25 ppm, which is more than any healthy nucleus has.
_LEAST_FIELD_PPM = 0.08
# A vein's field is at most half its χ, which is about 0.5 ppm.
_MOST_VEIN_FIELD_PPM = 0.25
_VESSEL_ELONGATION = 2.2


class Namer:
    """`detail` is the field's fine detail in ppm, and `mask` is boolean."""

    def __init__(self, detail: Array, mask: Array, grid: Grid) -> None:
        self._detail, self._mask, self._grid = detail, mask, grid

    def verdict(self, spot: Spot, fit: LocalFit) -> str:
        """A true source must show that it is one: strong, no vein, and well explained by χ."""
        values = self._detail[spot.block][spot.body]
        peak, is_at_edge = np.abs(values).max(), self._is_at_edge(spot, np.square(values))
        is_vessel = self._elongation(spot) >= _VESSEL_ELONGATION and peak <= _MOST_VEIN_FIELD_PPM
        limit = _MOST_UNEXPLAINED_AT_EDGE if is_at_edge else _MOST_UNEXPLAINED
        if fit.unexplained <= limit and peak >= _LEAST_FIELD_PPM and not is_vessel:
            return TRUE_SOURCE
        return EDGE if is_at_edge else VESSEL if is_vessel else UNCLEAR

    def _is_at_edge(self, spot: Spot, energy: Array) -> bool:
        """Whether half its energy lies in the mask's rim. The image's faces are edges too."""
        sides = self._grid.voxel_size
        rim = max(_EDGE_MM, _EDGE_VOXELS * self._grid.mean_voxel_size)
        around = widened(spot.block, int(rim / sides.min()) + 1, self._mask.shape)
        depth = ndimage.distance_transform_edt(np.pad(self._solid[around], 1), sampling=sides)
        corner = [own.start - wide.start + 1 for own, wide in zip(spot.block, around, strict=True)]
        depths = depth[tuple((np.argwhere(spot.body) + corner).T)]
        return bool(energy[depths <= rim].sum() >= energy.sum() / 2)

    def _elongation(self, spot: Spot) -> float:
        """Its length over its width, by second moments. A thick voxel is not long by itself."""
        places = self._grid.to_ras(np.argwhere(spot.body))
        variances = np.linalg.eigvalsh(np.cov(places.T, bias=True))
        _, width, length = np.sqrt(variances + self._grid.voxel_size.max() ** 2 / 12)
        return float(length / width)

    @cached_property
    def _solid(self) -> Array:
        """A bleed can leave a hole in the mask, and is not at the brain's edge for that."""
        return without_holes(self._mask)
