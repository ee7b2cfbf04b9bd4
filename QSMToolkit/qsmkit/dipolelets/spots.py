"""Outlining the spots from which near-cone energy spreads.

Near-cone energy fans out along the cone far from its cause, and joins spots that have nothing
to do with each other. So it only seeds a spot; the outline follows the field's own detail.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from qsmkit.core.numerics.box import Block, bounding_box, widened
from qsmkit.core.space.volume import Array

Voxel = tuple[int, ...]

_SURROUND_VOXELS = 4
_DETAIL_MEDIANS = 8.0
# Outlines are tried at rising levels until one no longer runs off along the vessels.
_SHARES_OF_PEAK = (0.25, 0.4, 0.55)
_TIGHT_SHARE_OF_PEAK = 0.7
_COMPACT_SHARE_OF_BOX = 0.22
_SEARCH_RADII_VOXELS = (10, 20, 40)
_ALL_NEIGHBOURS = np.ones((3, 3, 3), bool)


@dataclass(frozen=True, eq=False)
class Spot:
    """Nested masks inside `block` of the volume.

    `body` is where the field stands out, `core` is one voxel wider, and `region` adds the
    surroundings.
    """

    block: Block
    body: Array
    core: Array
    region: Array


class Outliner:
    """Draws spots around peaks of |detail|. Spots that are claimed never overlap."""

    def __init__(self, detail: Array, mask: Array) -> None:
        self._size = np.abs(detail)
        self.median = float(np.median(self._size[mask]))
        self._floor = _DETAIL_MEDIANS * self.median
        self._mask = mask
        self._free = mask.copy()

    def seeds(self, suspect: Array) -> Iterator[Voxel]:
        """The peaks among the suspect voxels, highest first, skipping those claimed meanwhile."""
        voxels = np.argwhere(suspect & (self._size > self._floor))
        order = np.argsort(-self._size[tuple(voxels.T)], kind="stable")
        for seed in map(tuple, voxels[order].tolist()):
            if self._free[seed] and self._size[seed] == self._size[self._around(seed, 1)].max():
                yield seed

    def outline(self, seed: Voxel) -> Spot:
        """The widest compact spot that holds the seed."""
        for share in _SHARES_OF_PEAK:
            block, strong, compact = self._grow(seed, share)
            if compact:
                return self._spot(block, strong)
        return self.tight_outline(seed)

    def tight_outline(self, seed: Voxel) -> Spot:
        """Only the top of the peak, which parts an error from weaker anatomy that it touches."""
        return self._spot(*self._grow(seed, _TIGHT_SHARE_OF_PEAK)[:2])

    def claim(self, spot: Spot) -> None:
        self._free[spot.block] &= ~ndimage.binary_dilation(spot.core, _ALL_NEIGHBOURS)

    def _around(self, seed: Voxel, radius: int) -> Block:
        return widened(tuple(slice(index, index + 1) for index in seed), radius, self._mask.shape)

    def _grow(self, seed: Voxel, share: float) -> tuple[Block, Array, bool]:
        level = max(share * self._size[seed], self._floor)
        for radius in _SEARCH_RADII_VOXELS:
            window = self._around(seed, radius)
            corner = [side.start for side in window]
            strong = (self._size[window] >= level) & self._free[window]
            # Dilating first joins the lobes of a dipole's field across the zeros between them.
            labels, _ = ndimage.label(ndimage.binary_dilation(strong), _ALL_NEIGHBOURS)
            joined = labels == labels[tuple(np.subtract(seed, corner))]
            extent = bounding_box(joined)
            block = _shifted(extent, corner)
            compact = joined.sum() >= _COMPACT_SHARE_OF_BOX * self._mask[block].sum()
            reach = max(max(i - s.start, s.stop - 1 - i) for i, s in zip(seed, block, strict=True))
            if reach < radius or not compact:
                break
        return block, (strong & joined)[extent], bool(compact)

    def _spot(self, extent: Block, strong: Array) -> Spot:
        block = widened(extent, _SURROUND_VOXELS, self._mask.shape)
        inside, free = self._mask[block], self._free[block]
        shell = np.zeros_like(inside)
        shell[_shifted(extent, [-side.start for side in block])] = strong
        body = _filled(shell, inside) & free
        core = _filled(_spanned(ndimage.binary_dilation(body)), inside) & free
        region = ndimage.binary_dilation(core, iterations=_SURROUND_VOXELS) & inside
        return Spot(block, body, core, region)


def _filled(shell: Array, inside: Array) -> Array:
    """The shell with what it encloses, alone or against the mask's edge."""
    rim = inside.copy()
    rim[1:-1, 1:-1, 1:-1] = False
    return np.asarray(inside & ~ndimage.binary_propagation(rim & ~shell, mask=inside & ~shell))


def _spanned(shell: Array) -> Array:
    """What lies between parts of the shell along two axes: a lesion's shell is open on the cone."""
    axes = np.zeros(shell.shape, np.uint8)
    for axis in range(3):
        after = np.logical_or.accumulate(shell, axis)
        before = np.flip(np.logical_or.accumulate(np.flip(shell, axis), axis), axis)
        axes += after & before
    return axes >= 2


def _shifted(block: Block, offsets: list[int]) -> Block:
    return tuple(
        slice(side.start + offset, side.stop + offset)
        for side, offset in zip(block, offsets, strict=True)
    )
