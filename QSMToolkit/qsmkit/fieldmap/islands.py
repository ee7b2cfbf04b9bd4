"""Unwrapping across gaps without signal, such as the wall of a phantom's tube."""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

from qsmkit.core.numerics.box import widened
from qsmkit.core.numerics.morphology import interior
from qsmkit.core.space.volume import Array

_TURN = 2 * math.pi
# Signal is judged against the mean over this many voxels, so that coil shading does not count.
_SURROUNDINGS, _LEAST_SIGNAL = 15, 0.4
_LEAST_VOXELS, _MOST_ISLANDS = 27, 64
_WIDEST_GAP = 12
_LEAST_AGREEMENT = 0.6


def join_islands(unwrapped: Array, magnitude: Array, mask: Array) -> None:
    """Add whole turns, in place, to each island of signal, so that it continues the mainland.

    A path through noise gains any number of turns. Instead, the phase on the far shore is
    continued along its slope to each voxel of the island's shore, and those voxels vote.
    """
    around = ndimage.uniform_filter(magnitude, _SURROUNDINGS)
    around /= np.maximum(ndimage.uniform_filter(mask.astype(np.float32), _SURROUNDINGS), 1e-3)
    signal = mask & (magnitude > _LEAST_SIGNAL * around)
    # Single voxels of noise would bridge a thin wall.
    labels, _ = ndimage.label(interior(signal))
    sizes = np.bincount(labels.ravel())[1:]
    ranked = [n + 1 for n in np.argsort(-sizes)[:_MOST_ISLANDS] if sizes[n] >= _LEAST_VOXELS]
    if len(ranked) < 2:
        return
    extents, land = ndimage.find_objects(labels), labels == ranked[0]
    for label in ranked[1:]:
        block = widened(extents[label - 1], _WIDEST_GAP, mask.shape)
        island = labels[block] == label
        if land[block].any() and (turns := _turns(unwrapped[block], land[block], island)):
            whole = ndimage.binary_dilation(island, np.ones((3, 3, 3)), mask=mask[block])
            unwrapped[block][whole & ~land[block]] -= np.float32(_TURN * turns)
        land[block] |= island


def _turns(phase: Array, land: Array, island: Array) -> int:
    """By how many turns the island's phase is too high, or 0 if its shore does not agree."""
    distance, nearest = ndimage.distance_transform_edt(~land, return_indices=True)
    shore = island & (distance <= np.percentile(distance[island & ~interior(island)], 50) + 1e-3)
    across = tuple(nearest[:, shore])
    expected = phase[across].astype(np.float64)
    for axis, (here, there) in enumerate(zip(np.nonzero(shore), across, strict=True)):
        linked = land & np.roll(land, -1, axis)
        steps = ndimage.uniform_filter((np.roll(phase, -1, axis) - phase) * linked, 5)
        count = ndimage.uniform_filter(linked.astype(np.float32), 5)
        expected += (here - there) * steps[across] / np.maximum(count[across], 1e-3)
    turns, votes = np.unique(np.rint((phase[shore] - expected) / _TURN), return_counts=True)
    return int(turns[votes.argmax()]) if votes.max() >= _LEAST_AGREEMENT * votes.sum() else 0
