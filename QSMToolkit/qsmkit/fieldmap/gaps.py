"""What becomes of the voxels that the mask keeps in spite of their poor phase."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from qsmkit.core.numerics.morphology import interior
from qsmkit.core.space.volume import Array, Volume
from qsmkit.fieldmap.result import TotalField

# A gap is below both. The phase around a bleed scores as low, but gives the bleed its value.
NO_PHASE_QUALITY, _LEAST_SIGNAL = 0.2, 0.25
_SOUND_QUALITY = 0.8
_NO_WEIGHT_PPM = 1e3
_TOLERANCE, _MAX_ITERATIONS = 1e-5, 500
# Ties a part that touches no known voxel to zero, and is too weak to move any other.
_ANCHOR = 1e-7


def without_gaps(total: TotalField, magnitude: Volume, mask: Array) -> TotalField:
    """Voxels with no signal even in the first echo get their surroundings' field, and no weight."""
    first = magnitude.data[..., 0]
    gaps = mask & (total.quality.data < NO_PHASE_QUALITY)
    gaps &= first < _LEAST_SIGNAL * np.median(first[mask])
    noise = total.noise.with_data(np.where(gaps, np.float32(_NO_WEIGHT_PPM), total.noise.data))
    return replace(total, field=bridged(total.field, gaps, mask), noise=noise)


def noise_with_rim(total: TotalField, mask: Array) -> Volume:
    """The local field's noise. At the mask's rim it is raised by the poorest neighbour's phase.

    There the background is judged from the six neighbours alone, so their errors come in.
    """
    rim = np.nonzero(mask & ~interior(mask))
    quality = total.quality.data[rim]
    for axis, shift in product(range(3), (-1, 1)):
        beside = list(rim)
        beside[axis] = np.clip(rim[axis] + shift, 0, mask.shape[axis] - 1)
        own = total.quality.data[tuple(beside)]
        quality = np.where(own > 0, np.minimum(quality, own), quality)
    noise = total.noise.data.copy()
    noise[rim] /= np.square(np.clip(quality / _SOUND_QUALITY, NO_PHASE_QUALITY, 1))
    return total.noise.with_data(noise)


def bridged(field: Volume, gaps: Array, mask: Array) -> Volume:
    """The field with ∇² f = 0 in the gaps, from the other voxels of the mask.

    The background is harmonic, so it is continued exactly. Noise in its place would spread
    through background removal into the tissue around, whatever weight the gap gets later.
    """
    if not gaps.any():
        return field
    from scipy import sparse  # Slow to import, and many scans have no gap.
    from scipy.sparse.linalg import cg

    holes = np.argwhere(gaps)
    number = np.full(gaps.shape, -1, np.int32)
    number[gaps] = np.arange(len(holes))
    diagonal, known = np.full(len(holes), _ANCHOR), np.zeros(len(holes))
    links = []
    weights = np.square(field.grid.voxel_size.min() / field.grid.voxel_size)
    for step in (*np.eye(3, dtype=int), *-np.eye(3, dtype=int)):
        weight, beside = weights @ np.abs(step), holes + step
        rows = np.flatnonzero(((beside >= 0) & (beside < gaps.shape)).all(axis=1))
        rows = rows[mask[tuple(beside[rows].T)]]
        neighbours = tuple(beside[rows].T)
        is_hole = gaps[neighbours]
        diagonal[rows] += weight
        known[rows] += weight * np.where(is_hole, 0, field.data[neighbours])
        links.append((np.full(is_hole.sum(), -weight), rows[is_hole], number[neighbours][is_hole]))
    values, *places = map(np.concatenate, zip(*links, strict=True))
    laplacian = sparse.csr_array((values, places), (len(holes),) * 2) + sparse.diags_array(diagonal)
    scaling = sparse.diags_array(1 / diagonal)
    filled = field.data.copy()
    filled[gaps] = cg(laplacian, known, rtol=_TOLERANCE, maxiter=_MAX_ITERATIONS, M=scaling)[0]
    return field.with_data(filled)
