"""Outlining every peak of a map, of either sign, at half of its height."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from qsmkit.core.numerics.box import Block
from qsmkit.core.numerics.smoothing import smooth
from qsmkit.core.space.volume import Array, Grid, Volume

_TOUCHING = np.ones((3, 3, 3), np.bool_)
_BACKGROUND_MM = 4.0
_LEAST_PEAK_PPM, _LEAST_PEAK_TEXTURES = 0.07, 4.0
# No vein or nucleus reaches this, so what does is followed however large it is.
STRONG_PPM = 0.55
_REACHES_MM = 8.0, 16.0, 40.0
_LEAST_REACH_VOXELS = 4
_MOST_PEAKS = 4000
# The surroundings, in steps from the outline. A step is a voxel, and at least 1 mm.
_RING = 1.5, 3.0
_MARGIN_STEPS = 5
_LEAST_RING_VOXELS = 6


@dataclass(frozen=True, eq=False)
class Spot:
    """A peak, on a `block` of the map. All arrays lie on that block.

    `height` is χ above the surroundings in ppm, times `sign`, so the peak is positive. `core` is
    the outline, `steps` each voxel's distance from it, and `inside` the mask.
    """

    sign: int
    block: Block
    height: Array
    core: Array
    steps: Array
    inside: Array
    voxel_size: Array
    step_size: Array

    @cached_property
    def peak(self) -> float:
        return float(self.height[self.core].max())

    @cached_property
    def ring(self) -> Array:
        return _ring(self.steps, self.inside)

    @cached_property
    def grown(self) -> Array:
        """The outline with the voxels into which it is blurred."""
        return np.asarray((self.steps <= _RING[0]) & self.inside)

    @cached_property
    def centre(self) -> Array:
        """As fractional indices of the block."""
        return np.asarray(np.average(np.argwhere(self.core), 0, self.height[self.core]))

    @property
    def index(self) -> Array:
        """The centre, as fractional indices of the map."""
        return np.asarray(self.centre + [side.start for side in self.block])

    @property
    def volume(self) -> float:
        return float(self.core.sum() * self.voxel_size.prod())

    @property
    def radius(self) -> float:
        """That of a ball of the same volume, in mm."""
        return float(np.cbrt(3 * self.volume / (4 * np.pi)))

    def elongation(self, level: float) -> float:
        """The longest axis over the shortest, for what is connected above this share of the peak.

        All axes are blurred alike, so that neither a long voxel nor a pair of voxels is long.
        """
        above = self.height - level * self.peak
        parts = ndimage.label(((above > 0) | self.core) & self.inside, _TOUCHING)[0]
        body = parts == parts[self.core][0]
        moments = np.cov(
            (np.argwhere(body) * self.voxel_size).T, aweights=np.abs(above[body]), bias=True
        )
        longest = self.step_size.max() ** 2
        moments += np.diag(longest - self.voxel_size**2) / 6 + np.eye(3) * longest / 6
        smallest, _, largest = np.linalg.eigvalsh(moments)
        return float(np.sqrt(largest / smallest))


class SpotFinder:
    """`size` is the object's, relative to a human brain. `texture` is the robust standard
    deviation in ppm of the map's fine detail, noise included.
    """

    def __init__(self, chi: Volume, inside: Array, size: float) -> None:
        self._chi, self._inside, self._size = chi.data, inside, size
        self._voxel_size = chi.grid.voxel_size
        self._step_size = np.maximum(self._voxel_size, size)
        self._detail = _detail(chi.data, inside, chi.grid, _BACKGROUND_MM * size)
        self.texture = float(1.4826 * np.median(np.abs(self._detail[inside])))

    def spots(self) -> Iterator[Spot]:
        for sign in (1, -1):
            signed = np.where(self._inside, sign * self._chi, -np.inf)
            taken = np.zeros(signed.shape, np.bool_)
            for seed in self._peaks(signed, sign):
                if not taken[tuple(seed)] and (spot := self._spot(signed, sign, seed, taken)):
                    yield spot

    def _peaks(self, signed: Array, sign: int) -> Array:
        """Local maxima, the highest first. The middle of a large lesion has no fine detail."""
        least = max(_LEAST_PEAK_PPM, _LEAST_PEAK_TEXTURES * self.texture)
        voxels = np.argwhere((sign * self._detail > least) | (signed > STRONG_PPM))
        padded = np.pad(signed, 1, constant_values=-np.inf)
        for shift in np.argwhere(_TOUCHING):
            voxels = voxels[signed[tuple(voxels.T)] >= padded[tuple((voxels + shift).T)]]
        order = np.argsort(-signed[tuple(voxels.T)], kind="stable")
        return np.asarray(voxels[order[:_MOST_PEAKS]])

    def _spot(self, signed: Array, sign: int, seed: Array, taken: Array) -> Spot | None:
        """None for the shoulder of a higher peak, and for what goes on and on."""
        top = signed[tuple(seed)]
        for reach_mm in _REACHES_MM if top > STRONG_PPM else _REACHES_MM[:2]:
            reach = np.maximum(reach_mm * self._size / self._voxel_size, _LEAST_REACH_VOXELS)
            block = _around(seed, seed + 1, reach, signed.shape)
            base = np.median(signed[block][self._inside[block]])
            voxels = self._above(signed, block, seed, (top + base) / 2)
            if not voxels.size:
                return None
            if (np.abs(voxels - seed) < np.ceil(reach.round(3))).all():
                break
        else:
            taken[tuple(voxels.T)] = True
            return None

        margin = _MARGIN_STEPS * self._step_size / self._voxel_size
        block = _around(voxels.min(axis=0), voxels.max(axis=0) + 1, margin, signed.shape)
        inside = self._inside[block]
        for is_final in (False, True):
            core = np.zeros(inside.shape, np.bool_)
            core[tuple((voxels - [side.start for side in block]).T)] = True
            steps = ndimage.distance_transform_edt(~core, self._voxel_size / self._step_size)
            if (ring := _ring(steps, inside)).sum() < _LEAST_RING_VOXELS:
                return None
            base = np.median(signed[block][ring])
            if not is_final:
                voxels = self._above(signed, block, seed, (top + base) / 2)
            if not voxels.size or top - base < _LEAST_PEAK_PPM:
                return None
        taken[block] |= core
        height = np.where(inside, signed[block] - base, 0)
        return Spot(sign, block, height, core, steps, inside, self._voxel_size, self._step_size)

    @staticmethod
    def _above(signed: Array, block: Block, seed: Array, level: float) -> Array:
        """The indices of the seed's connected voxels above a level, or none if one is higher."""
        corner, top = [side.start for side in block], signed[tuple(seed)]
        parts = ndimage.label(signed[block] >= min(level, top), _TOUCHING)[0]
        own = parts == parts[tuple(seed - corner)]
        return np.asarray(np.argwhere(own & (signed[block][own].max() <= top)) + corner)


def _detail(chi: Array, inside: Array, grid: Grid, sigma_mm: float) -> Array:
    share = smooth(inside.astype(np.float32), grid, sigma_mm)
    return np.asarray((chi - smooth(chi, grid, sigma_mm) / np.maximum(share, 1e-6)) * inside)


def _around(low: Array, high: Array, margin: Array, shape: tuple[int, ...]) -> Block:
    voxels = np.ceil(margin.round(3)).astype(int)
    return tuple(map(slice, np.maximum(low - voxels, 0), np.minimum(high + voxels, shape)))


def _ring(steps: Array, inside: Array) -> Array:
    return np.asarray((steps > _RING[0]) & (steps <= _RING[1] + 1e-3) & inside)
