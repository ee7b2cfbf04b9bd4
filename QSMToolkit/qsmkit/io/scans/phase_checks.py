"""Vendors' habits and processing that show in the voxels. Arrays are 3D, and phase in radians."""

from __future__ import annotations

import math

import numpy as np

from qsmkit.core.space.volume import Array, Grid
from qsmkit.io.scans.phase_scale import wrap

_OPPOSED_NEIGHBOURS = -0.5
# Seconds times tesla. From 15 ms at 3 T on, the field of a head's air spaces wraps the phase.
_LONG_ECHO = 0.045
_FLAT_PHASE = 0.85
_FEW_WRAPS = 0.002


def alternating_axes(magnitude: Array, phase: Array) -> list[int]:
    """The axes along which the signal changes its sign from each slice to the next."""
    axes = []
    for axis in range(3):
        strength, angle = (np.moveaxis(part, axis, 0)[:, ::2, ::2] for part in (magnitude, phase))
        weight = np.abs(strength[1:].astype(np.float64) * strength[:-1])
        if np.sum(weight * np.cos(angle[1:] - angle[:-1])) < _OPPOSED_NEIGHBOURS * weight.sum():
            axes.append(axis)
    return axes


def undo_alternation(phase: Array, grid: Grid, axis: int) -> None:
    """Turn every second slice by π, in place, counting from the same end in any storage order."""
    step = grid.affine[:3, axis]
    slices = np.moveaxis(phase, axis, 0)[:: 1 if step[np.abs(step).argmax()] > 0 else -1][1::2]
    slices += np.float32(math.pi)
    wrap(slices)


def looks_filtered(magnitude: Array, phase: Array, echo_time: float, field_strength: float) -> bool:
    """Whether a late echo is nearly flat and free of wraps in tissue, as after a high-pass."""
    if echo_time * field_strength < _LONG_ECHO:
        return False
    strength, angle = magnitude[:, ::2, ::2], phase[:, ::2, ::2]
    tissue = strength > 0.3 * np.percentile(strength, 99)
    pairs = tissue[1:] & tissue[:-1]
    if not pairs.any():
        return False
    wraps = np.abs(angle[1:] - angle[:-1])[pairs] > math.pi
    flatness = abs(np.exp(1j * angle[tissue]).mean())
    return bool(wraps.mean() < _FEW_WRAPS and flatness > _FLAT_PHASE)


def looks_like_phase(values: Array) -> bool:
    """Whether a supposed magnitude is negative as often, and as far, as a signed component."""
    sample = values[::2, ::2]
    return bool(np.count_nonzero(sample < -0.1 * sample.max()) > 0.1 * np.count_nonzero(sample))


def looks_swapped(magnitude: Array, phase: Array) -> bool:
    """Whether the phase crowds at its low end, like air in a magnitude, and the magnitude not."""
    return _share_at_low_end(phase) > 0.3 and _share_at_low_end(magnitude) < 0.12


def _share_at_low_end(values: Array) -> float:
    sample = values[::2, ::2]
    low, high = sample.min(), sample.max()
    return float(np.mean((sample > low) & (sample < low + 0.1 * (high - low))))
