"""Telling a lesion from veins, nuclei, the mask's rim and phase errors.

docs/researcher/methods/reading.md says which scans were in view when the limits were chosen.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from qsmkit.core.space.volume import Array, Volume
from qsmkit.dipolelets.sources import Source
from qsmkit.lesions.spots import Spot

# How far in ppm a peak must clear all that surrounds it, by its radius in mm. A small lesion
# loses height to partial volume. A large one does not, and must outdo normal grey matter.
_RADII_MM, _CLEARANCES_PPM = (1.5, 3.5), (0.07, 0.15)
_CLEARANCE_TEXTURES = 5.5
_SPECK_VOXELS, _SPECK_DOUBT = 2, 1.3
# A spot that just clears must be round down to its skirt, where the vein under a bead shows.
# A clearer one may be longer.
_SKIRT, _ROUND, _LENIENCY, _LONGEST = 0.35, 1.4, 0.35, 3.0
# A ball that is thicker and brighter than a vein counts even if it touches one.
_BALL_ELONGATION, _BALL_VOXELS, _BALL_PPM, _BALL_CLEARANCES = 1.5, 4, 0.18, 2.0
# A peak over the standard deviation around it, its opposite lobes, and a speck's twin.
_LEAST_OVER_CLUTTER, _LEAST_OVER_CLUTTER_AT_ERROR = 4.0, 15.0
_LOBE_SHARE, _LOBE_PPM, _TWIN_SHARE = 0.45, 0.2, 0.75
# At the rim, or where the magnitude is dim, a spot must be so many times clearer.
_MOST_OUTSIDE, _DIM, _DOUBT = 0.25, 0.5, 2.0
# A nucleus has at least this radius, lies this near the centre, and is matched on the other side.
_NUCLEUS_MM, _CENTRAL_MM, _MIRROR_REACH_MM, _MIRROR_SHARE = 2.3, 55.0, 6.0, 0.65
_MOST_NUCLEUS_PPM, _IN_NUCLEUS, _OF_NUCLEUS = 0.5, 0.5, 0.3


@dataclass(frozen=True, eq=False, kw_only=True)
class Judge:
    """All arrays lie on the grid of `chi`, which is zero outside the mask `inside`.

    `texture` and `size` are the `SpotFinder`'s. `signal` is the magnitude over its median,
    `nuclei` holds labels, and `errors` are the spots where the phase was wrong.
    """

    chi: Volume
    inside: Array
    texture: float
    size: float
    signal: Array | None = None
    nuclei: Array | None = None
    errors: Sequence[Source] = ()

    def is_lesion(self, spot: Spot) -> bool:
        return (
            self._stands_out(spot)
            and _share_outside(spot) <= _MOST_OUTSIDE
            and not self._is_artefact(spot)
            and not self._is_nucleus(spot)
        )

    def _stands_out(self, spot: Spot) -> bool:
        """A vein goes on into the spot's surroundings, and is long."""
        doubt, least = self._doubt(spot), self._least_clearance(spot)
        clearance = (spot.peak - np.sort(spot.height[spot.ring])[-2:].mean()) / (doubt * least)
        if clearance > 1 and spot.elongation(_SKIRT) < min(_ROUND * clearance**_LENIENCY, _LONGEST):
            return True
        return bool(
            spot.core.sum() >= _BALL_VOXELS
            and spot.peak > doubt * max(_BALL_PPM, _BALL_CLEARANCES * least)
            and spot.elongation(0.5) < _BALL_ELONGATION
        )

    def _least_clearance(self, spot: Spot) -> float:
        by_size = np.interp(spot.radius / self.size, _RADII_MM, _CLEARANCES_PPM)
        return max(float(by_size), _CLEARANCE_TEXTURES * self.texture)

    def _doubt(self, spot: Spot) -> float:
        """The map is less sure at the rim, in dark tissue, and for specks that a vein can make."""
        is_dim = self.signal is not None and np.median(self.signal[spot.block][spot.ring]) < _DIM
        if is_dim or _share_outside(spot) > 0:
            return _DOUBT
        return _SPECK_DOUBT if spot.sign > 0 and spot.core.sum() <= _SPECK_VOXELS else 1.0

    def _is_artefact(self, spot: Spot) -> bool:
        """No susceptibility explains a phase error. An inversion draws a pair of specks in its
        place, with lobes of the other sign and streaks.
        """
        around = spot.height[spot.inside & ~spot.grown]
        least = _LEAST_OVER_CLUTTER_AT_ERROR if self._touches_error(spot) else _LEAST_OVER_CLUTTER
        lobe = min(np.median(around), 0) - spot.height[spot.grown | spot.ring].min()
        has_twin = spot.height[spot.ring].max() > _TWIN_SHARE * spot.peak
        return bool(
            spot.peak < least * around.std()
            or lobe > max(_LOBE_SHARE * spot.peak, _LOBE_PPM)
            or (has_twin and spot.core.sum() < _BALL_VOXELS)
        )

    def _touches_error(self, spot: Spot) -> bool:
        position, reach = self.chi.grid.to_ras(spot.index), spot.radius + 2 * spot.step_size.max()
        return any(
            np.linalg.norm(position - error.position) < reach + np.cbrt(error.size_mm3) / 2
            for error in self.errors
        )

    def _is_nucleus(self, spot: Spot) -> bool:
        """A bleed within a nucleus is listed, but the nucleus itself is not."""
        if spot.sign < 0 or spot.peak > _MOST_NUCLEUS_PPM:
            return False
        return self._fills_a_label(spot) or self._has_mirror_image(spot)

    def _fills_a_label(self, spot: Spot) -> bool:
        if self.nuclei is None:
            return False
        labels = self.nuclei[spot.block][spot.core]
        labelled = labels[labels > 0]
        if labelled.size < _IN_NUCLEUS * labels.size:
            return False
        names, counts = np.unique(labelled, return_counts=True)
        whole = np.count_nonzero(self.nuclei == names[counts.argmax()])
        return bool(counts.max() >= _OF_NUCLEUS * whole)

    def _has_mirror_image(self, spot: Spot) -> bool:
        """Nuclei are deep, and come in pairs. This needs no atlas."""
        grid = self.chi.grid
        offset = grid.to_ras(spot.index) - self._centre
        if (
            spot.radius < _NUCLEUS_MM * self.size
            or np.linalg.norm(offset) > _CENTRAL_MM * self.size
        ):
            return False
        place = np.linalg.solve(grid.affine, [*(self._centre + offset * (-1, 1, 1)), 1])[:3]
        reach = np.ceil(_MIRROR_REACH_MM * self.size / grid.voxel_size).astype(int)
        tried = place + np.argwhere(np.ones(2 * reach + 1)) - reach
        tried = tried[
            np.linalg.norm((tried - spot.index) * grid.voxel_size, axis=1) > 2 * spot.radius
        ]
        shape = np.argwhere(spot.core) - spot.centre
        shape = shape[np.linalg.norm(shape * grid.voxel_size, axis=1) < 0.8 * spot.radius]
        if not (tried.size and shape.size):
            return False
        # The lower quartile over the spot's body, which no thin vein can raise.
        points = np.vstack([spot.index, tried])[:, None] + shape[:: 1 + len(shape) // 100]
        values = ndimage.map_coordinates(self.chi.data, np.moveaxis(points, -1, 0), order=0)
        own, *others = np.percentile(values, 25, axis=1)
        return bool(own - max(others) < (1 - _MIRROR_SHARE) * spot.peak)

    @cached_property
    def _centre(self) -> Array:
        return self.chi.grid.to_ras(np.argwhere(self.inside).mean(axis=0))


def _share_outside(spot: Spot) -> float:
    """The share of the outline's face neighbours that lie beyond the mask or the image."""
    core = np.pad(spot.core, 1)
    return float(1 - np.pad(spot.inside, 1)[ndimage.binary_dilation(core) & ~core].mean())
