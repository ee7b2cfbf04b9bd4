"""Errors that touch a lesion, whose own field is too strong for an outline to part the two.

χ with sharp edges is fitted to the field under an L1 data term, which leaves what no χ explains
whole in the residual. Signal loss at a lesion's rim leaves ragged arcs there, and an unwrapping
error a plateau.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from qsmkit.core.numerics.box import Block, widened
from qsmkit.core.numerics.fft import RealFft, fast_size
from qsmkit.core.numerics.kspace import difference_symbol, dipole_kernel
from qsmkit.core.space.volume import Array, Grid, Volume

_PADDING_VOXELS = 3
_STEPS, _RELAXATION = 40, 1.5
# In voxels. Less would let χ imitate an error, and more would leave a small lesion unexplained.
_REGULARIZATION = 0.2
_DATA_PENALTY, _PENALTY_RATIO = 8.0, 0.1

_MOST_CANDIDATES, _FEWEST_VOXELS = 3, 4
_SOURCE_SHARE_OF_PEAK = 0.3
# A plateau's drop is that from its low voxels to its rim's high ones. Its prominence is the drop
# over the residual at the lesion, times its width in voxels.
_LEAST_DROP_PER_HEIGHT, _LEAST_PROMINENCE, _MOST_OUTSIDE = 0.45, 7.5, 0.25
_NEIGHBOURS = ndimage.generate_binary_structure(3, 1)


@dataclass(frozen=True, eq=False)
class Plateau:
    """The `voxels` of `block` at which the field is off by about `height`, in ppm.

    Of the energy that such an offset has, `unexplained` is the share that χ leaves on the voxels.
    `outside` is the residual's energy on their rim, as a share of that on both.
    """

    block: Block
    voxels: Array
    height: float
    unexplained: float
    outside: float


def find_plateaus(field: Volume, mask: Array, around: Block) -> list[Plateau]:
    block = widened(around, 1, mask.shape)
    chi, residual = separate(field.data[block], mask[block], field.grid)
    source = ndimage.binary_dilation(np.abs(chi) >= _SOURCE_SHARE_OF_PEAK * np.abs(chi).max())
    plateaus = []
    for voxels, sign in _candidates(residual):
        rim, others = ndimage.binary_dilation(voxels) & ~voxels & mask[block], source & ~voxels
        if voxels.sum() < _FEWEST_VOXELS or not rim.any() or not others.any():
            continue
        inner, outer = sign * residual[voxels], sign * residual[rim]
        height = float(np.median(inner))
        drop = np.quantile(inner, 0.15) - np.quantile(outer, 0.85)
        usual = np.quantile(np.abs(residual[others]), 0.8)
        outside = float(outer @ outer / (outer @ outer + inner @ inner))
        is_sharp = drop >= _LEAST_DROP_PER_HEIGHT * height and outside <= _MOST_OUTSIDE
        if is_sharp and drop * np.cbrt(voxels.sum()) >= _LEAST_PROMINENCE * usual:
            unexplained = float(np.square(np.minimum(inner / height, 1)).mean())
            plateaus.append(Plateau(block, voxels, sign * height, unexplained, outside))
    return plateaus


def separate(values: Array, known: Array, like: Grid) -> tuple[Array, Array]:
    """χ and e in ppm that minimise ‖e‖₁ + λ ‖∇χ‖₁, with e = f − F⁻¹DFχ on the `known` voxels."""
    shape = tuple(fast_size(size + _PADDING_VOXELS) for size in values.shape)
    grid, fft = Grid(shape, like.affine, like.b0_direction), RealFft(shape)
    inside = tuple(slice(size) for size in values.shape)
    field, data_limit = np.zeros((2, *shape), np.float32)
    field[inside] = (values - np.median(values[known])) * known
    peak = float(np.abs(field).max()) or 1.0
    data_limit[inside] = known * (peak / _DATA_PENALTY)
    limit = _REGULARIZATION * peak / (_DATA_PENALTY * _PENALTY_RATIO)

    dipole, lengths = dipole_kernel(grid), (grid.voxel_size / grid.mean_voxel_size).tolist()
    normal = _PENALTY_RATIO * grid.mean_voxel_size**2 * difference_symbol(grid) + dipole**2
    normal[0, 0, 0] = np.inf
    inverse = np.float32(1 / fft.size) / normal
    chi, model, source, wanted = (fft.new_image() for _ in range(4))
    carry, data_carry = np.zeros((3, *shape), np.float32), np.zeros(shape, np.float32)
    wanted += field
    for _ in range(_STEPS):
        spectrum = fft.spectrum_of(source)
        spectrum += dipole * fft.spectrum_of(wanted)
        spectrum *= inverse
        fft.inverse(spectrum * dipole, model)
        fft.inverse(spectrum, chi)
        source.fill(0)
        for axis, length in enumerate(lengths):
            steps = (np.roll(chi, -1, axis) - chi) / length
            flow = _advance(steps, carry[axis], limit)[1] * (_PENALTY_RATIO / length)
            source += np.roll(flow, 1, axis) - flow
        excess, reflected = _advance(model - field, data_carry, data_limit)
        np.add(field, reflected, out=wanted)
    return chi[inside], -excess[inside] * known


def _advance(value: Array, carry: Array, limit: Array | float) -> tuple[Array, Array]:
    """z and z − s of an over-relaxed ADMM step on an L1 term. `carry` is s + (1 − α) z."""
    target = _RELAXATION * value + carry
    multiplier = np.minimum(np.maximum(target, -limit), limit)
    shrunk = target - multiplier
    np.subtract(target, _RELAXATION * shrunk, out=carry)
    return shrunk, shrunk - multiplier


def _candidates(residual: Array) -> Iterator[tuple[Array, float]]:
    """The voxels above half the height of each of the residual's broadest peaks, and its sign."""
    blurred = ndimage.convolve(residual, _NEIGHBOURS / _NEIGHBOURS.sum())
    for _ in range(_MOST_CANDIDATES):
        peak = np.unravel_index(np.abs(blurred).argmax(), blurred.shape)
        if not blurred[peak]:
            return
        sign, near = float(np.sign(blurred[peak])), np.zeros(blurred.shape, np.bool_)
        near[peak] = True
        near, values = ndimage.binary_dilation(near), sign * residual
        voxels = near & (values >= values[near].mean())
        for _ in range(2):
            labels = ndimage.label(values > np.median(values[voxels]) / 2)[0]
            votes = np.bincount(labels[voxels], minlength=2)
            voxels = labels == 1 + votes[1:].argmax()
        blurred[ndimage.binary_dilation(voxels) | near] = 0
        yield voxels, sign
