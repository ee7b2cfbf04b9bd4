"""Spatial unwrapping of one 3D phase image, inside a mask that is clear of the array's faces."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy.fft
from scipy import ndimage

from qsmkit.core.base.progress import Progress
from qsmkit.core.machine.threads import in_slabs, thread_count
from qsmkit.core.numerics.conjugate import conjugate_gradients
from qsmkit.core.space.volume import Array
from qsmkit.fieldmap.islands import join_islands

Unwrapper = Callable[[Array, Array, Array, Progress], Array]
"""From phase, magnitude (1 for typical tissue) and mask to unwrapped phase."""

TURN = np.float32(2 * math.pi)
_STAGE = "Unwrapping the phase"
_TOLERANCE = 1e-4
_MAX_ITERATIONS = 100


def wrap(angle: Array) -> Array:
    return np.asarray(angle - TURN * np.rint(angle / TURN))


def unwrap_by_quality(phase: Array, magnitude: Array, mask: Array, progress: Progress) -> Array:
    """Add whole turns along a spanning tree that takes the most trustworthy links first.

    Trust is the product of phase coherence, phase linearity and magnitude coherence, after
    Dymerska et al., Magn Reson Med 85:2294 (2021). The largest part has its mean within ±π, and
    the others continue it.
    """
    from qsmkit.fieldmap import kernels

    progress(0.0, _STAGE)
    unwrapped, inside, steps = phase.astype(np.float32).ravel(), mask.ravel(), _flat_steps(mask)
    costs, parts = np.zeros(3 * mask.size, np.uint8), np.zeros(mask.size, np.int32)
    in_slabs(kernels.edge_costs, mask.size, unwrapped, magnitude.ravel(), inside, steps, costs)
    progress(0.3, _STAGE)
    kernels.grow_tree(unwrapped, inside, steps, costs, parts)
    parts, values = parts[inside] - 1, unwrapped[inside]
    turns = np.rint(np.bincount(parts, values) / np.bincount(parts) / TURN)
    unwrapped[inside] = values - TURN * turns.astype(np.float32)[parts]
    image = unwrapped.reshape(mask.shape)
    join_islands(image, magnitude, mask)
    return image


def unwrap_by_laplacian(phase: Array, magnitude: Array, mask: Array, progress: Progress) -> Array:
    """Solve ∇·W∇u = ∇·W wrap(∇φ), with W the weaker magnitude of two neighbours, at most 1.

    Cosine transforms precondition it (Ghiglia and Romero, J Opt Soc Am A 11:107, 1994). The
    result has no cuts: around a residue it departs smoothly from the measured phase.
    """
    trust = np.clip(magnitude, 0.1, 1) * mask
    weights = [np.minimum(trust, np.roll(trust, -1, axis)) for axis in range(3)]

    def laplacian(values: Array, *, wrapped: bool = False) -> Array:
        result = np.zeros_like(values)
        for axis, weight in enumerate(weights):
            change = np.roll(values, -1, axis) - values
            flow = weight * (wrap(change) if wrapped else change)
            result += np.roll(flow, 1, axis) - flow
        return result

    first, second, third = np.ix_(
        *(2 - 2 * np.cos(np.pi * np.arange(size, dtype=np.float32) / size) for size in mask.shape)
    )
    symbol = first + second + third
    symbol[0, 0, 0] = np.inf

    def inverse_on_box(values: Array) -> Array:
        spectrum = scipy.fft.dctn(values, workers=thread_count()) / symbol
        return np.asarray(scipy.fft.idctn(spectrum, overwrite_x=True, workers=thread_count()))

    unwrapped, _ = conjugate_gradients(
        laplacian,
        laplacian(phase, wrapped=True),
        preconditioner=inverse_on_box,
        tolerance=_TOLERANCE,
        max_iterations=_MAX_ITERATIONS,
        report=lambda done: progress(done, _STAGE),
    )
    # The equation leaves one constant open in each connected part.
    parts, values = ndimage.label(mask)[0][mask] - 1, unwrapped[mask]
    values -= (np.bincount(parts, values) / np.bincount(parts))[parts]
    gap = phase[mask] - values
    values += np.arctan2(np.bincount(parts, np.sin(gap)), np.bincount(parts, np.cos(gap)))[parts]
    unwrapped[...] = 0
    unwrapped[mask] = values
    return unwrapped


def count_residues(phase: Array, mask: Array) -> int:
    """The squares of four voxels around which the phase gains a turn. Fringe lines end there."""
    from qsmkit.fieldmap import kernels

    arrays = phase.ravel(), mask.ravel(), _flat_steps(mask)
    return sum(in_slabs(kernels.count_residues, mask.size, *arrays))


def _flat_steps(mask: Array) -> Array:
    _, rows, columns = mask.shape
    return np.array([rows * columns, columns, 1], np.int64)
