"""The noise level, pooled over windows on a lattice.

One window has too few eigenvalues to tell weak signal from noise. Here the level of its
neighbourhood sets each window's rank, the eigenvalues below that rank give a better level, and so
on in turn. The lattice has a bounded number of windows, since noise changes slowly in space.

Only the middle spatial frequencies of each window are used. The highest hold Gibbs ringing, which
differs in every echo and would pass for noise, and they are the ones that interpolation empties.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from qsmkit.core.base.progress import Progress, silent
from qsmkit.core.numerics.box import Block
from qsmkit.core.space.resample import interpolate_along
from qsmkit.core.space.volume import Array, Shape
from qsmkit.denoise import rician
from qsmkit.denoise.blocks import share_out, whole
from qsmkit.denoise.echoes import Echoes

_STAGE = "Measuring the noise"
_WINDOW = 5
_MOST_WINDOWS = 3000
_ROUNDS = 4
_QUARTILE = 0.6745
_CAUTION = 0.93
# Holes leave a window fewer degrees of freedom than are counted, which would lower the level.
_NEARLY_FULL = 0.85
_ROUNDING = 3e-7
_TINY = 1e-200


@dataclass(frozen=True, eq=False)
class NoiseLevel:
    """σ of the real or the imaginary part, on a lattice with these `centres` along each axis.

    `whiteness` is the noise's power at the highest frequency of each axis, over that in the middle.
    """

    sigma: Array
    centres: tuple[Array, ...]
    whiteness: tuple[float, ...]

    def on(self, block: Block) -> Array:
        """σ in each voxel of a block, by linear interpolation."""
        values = self.sigma
        for axis, (side, centres) in enumerate(zip(block, self.centres, strict=True)):
            place = np.interp(np.arange(side.start, side.stop), centres, np.arange(centres.size))
            values = interpolate_along(values, place, axis)
        return values


def measure_noise(
    echoes: Echoes, near: Block | None = None, progress: Progress = silent
) -> NoiseLevel:
    """The level everywhere, or only `near` a block. It is zero if no window holds data."""
    widths = [min(_WINDOW, size) for size in echoes.shape]
    starts = _lattice(echoes.shape, widths, near or whole(echoes.shape))
    shape = tuple(start.size for start in starts)
    values, means = np.zeros((2, *shape, len(echoes.magnitude)))
    counts, finest = np.zeros(shape), np.zeros((*shape, 3))
    band = _middle_band(widths)

    def measure(plane: int) -> None:
        corners = np.meshgrid(starts[0][plane], *starts[1:], indexing="ij")
        steps = np.indices(widths)[..., np.newaxis]
        samples, valid = echoes.read(tuple(corners[a].ravel() + steps[a] for a in range(3)))
        found = _decompose(samples, valid, band)
        for store, result in zip((values, means, counts, finest), found, strict=True):
            store[plane] = result.reshape(store[plane].shape)

    share_out(measure, range(shape[0]), progress, _STAGE)
    centres = tuple(start + (width - 1) / 2 for start, width in zip(starts, widths, strict=True))
    # A constant background is no more a sign of low noise than a zeroed one.
    counts[values[..., 0] == 0] = 0
    usable = (counts >= _NEARLY_FULL * counts.max()) & (counts > 0)
    if not usable.any():
        return NoiseLevel(np.zeros(shape, np.float32), centres, (1.0, 1.0, 1.0))
    is_magnitude = echoes.phase is None
    variance, per_sample = _pooled_variance(values, int(band.sum()), means, usable, is_magnitude)
    brightness = means.sum(axis=-1)
    tissue = usable & (brightness >= 0.99 * brightness[usable].mean())
    middle = (per_sample * variance + _TINY)[tissue, np.newaxis]
    whiteness = np.median(finest[tissue] / middle, axis=0)
    whiteness[np.less(widths, _WINDOW)] = 1
    return NoiseLevel(np.sqrt(variance).astype(np.float32), centres, tuple(whiteness.tolist()))


def _middle_band(widths: list[int]) -> Array:
    """The cosines that vary along two or more axes, but along none at the highest frequency."""
    orders = np.indices(widths)
    axes = np.count_nonzero(orders, axis=0)
    return np.asarray((axes >= np.clip(axes.max(), 1, 2)) & (orders.max(axis=0) < _WINDOW - 1))


def _lattice(shape: Shape, widths: list[int], near: Block) -> list[Array]:
    """Where windows start along each axis: the same places, whichever end is counted from."""
    spacing = max((math.prod(shape) / _MOST_WINDOWS) ** (1 / 3), _WINDOW)
    lattice = []
    for size, width, side in zip(shape, widths, near, strict=True):
        last = size - width
        count = 2 * math.ceil((last / spacing + 1) / 2)
        half = np.arange(count // 2) * last // (count - 1)
        starts = np.union1d(half, last - half)
        first, stop = np.searchsorted(starts + (width - 1) / 2, (side.start, side.stop))
        # Each round of pooling reaches one window further.
        lattice.append(starts[max(first - _ROUNDS - 1, 0) : stop + _ROUNDS + 1])
    return lattice


def _decompose(samples: Array, valid: Array, band: Array) -> tuple[Array, Array, Array, Array]:
    """Each window's falling eigenvalues, its mean, its voxel count, and its finest noise.

    The last is the weakest component's power at the highest frequency of each axis.
    The samples' axes are (echo, i, j, k, window).
    """
    counts = valid.sum(axis=(0, 1, 2))
    scale = float(np.abs(samples).max()) or 1.0
    samples = samples / scale
    if np.iscomplexobj(samples):
        samples = _without_plane_phases(samples)
    voxels = np.maximum(counts, 1, dtype=np.float32)
    means = samples.sum(axis=(1, 2, 3), keepdims=True) / voxels
    centred = (samples - means * valid) * np.sqrt(band.size / voxels)
    cosines = fft.dctn(centred, axes=(1, 2, 3), norm="ortho", overwrite_x=True)
    matrices = cosines[:, band].transpose(2, 0, 1).astype(np.result_type(cosines, float), order="C")
    values, vectors = np.linalg.eigh(matrices @ matrices.conj().swapaxes(1, 2))
    weakest = vectors[:, :, 0].T.conj().astype(cosines.dtype)[:, None, None, None]
    power = np.abs((weakest * cosines).sum(axis=0)).astype(float) ** 2
    finest = np.stack([power.take(-1, axis).mean(axis=(0, 1)) for axis in range(3)], axis=-1)
    values = np.where(values > _ROUNDING**2 * band.size, values, 0)[:, ::-1]
    return values * scale**2, np.abs(means[:, 0, 0, 0]).T * scale, counts, finest * scale**2


def _without_plane_phases(samples: Array) -> Array:
    """Turn each plane of each echo into line with the one before, along all three axes.

    That removes ramps, and jumps between slices, which would both raise the rank.
    """
    turned = samples.copy()
    for axis in (1, 2, 3):
        planes, result = np.moveaxis(samples, axis, 0), np.moveaxis(turned, axis, 0)
        steps = np.angle((planes[1:] * planes[:-1].conj()).sum(axis=(2, 3), keepdims=True))
        phases = np.cumsum(np.concatenate([np.zeros_like(planes.real[:1, :, :1, :1]), steps]), 0)
        phases -= phases.mean(axis=0)
        result *= np.cos(phases) - 1j * np.sin(phases)
    return turned


def _pooled_variance(
    values: Array, freedom: int, means: Array, usable: Array, is_magnitude: bool
) -> tuple[Array, Array]:
    """σ², and the variance of one sample over σ². The smallest eigenvalues give the start."""
    short, long = sorted((values.shape[-1], freedom))
    tails = np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]
    parts = 1 if is_magnitude else 2
    rank, per_sample = np.full(usable.shape, short - 1), np.full(usable.shape, float(parts))
    for _ in range(_ROUNDS):
        left = (short - rank) * (long - rank)
        own = np.take_along_axis(tails, rank[..., np.newaxis], axis=-1)[..., 0] / left
        # The lower quartile of a mean of this many squares, after Wilson and Hilferty.
        scatter = 2 / (9 * parts * left)
        quartile = (1 - scatter - _QUARTILE * np.sqrt(scatter)) ** 3
        if is_magnitude:
            # An estimate that errs upward does little harm to a lower quartile.
            deviation = np.sqrt(own / quartile + _TINY)[..., np.newaxis]
            per_sample = rician.variance_share(_CAUTION * means / deviation).mean(axis=-1)
        variance = _local_quartile(own / (per_sample * quartile), usable)
        edge = per_sample * variance * (math.sqrt(short) + math.sqrt(long)) ** 2
        rank = np.minimum((values > edge[..., np.newaxis]).sum(axis=-1), short - 1)
    return variance, per_sample


def _local_quartile(values: Array, usable: Array) -> Array:
    """The lower quartile of the usable windows among each 3³, since signal only ever adds.

    Where there are none, it spreads from the nearest.
    """
    padded = np.pad(np.where(usable, values, np.inf), 1, constant_values=np.inf)
    ordered = np.sort(sliding_window_view(padded, (3, 3, 3)).reshape(*values.shape, -1))
    count = np.isfinite(ordered).sum(axis=-1, keepdims=True)
    places = np.maximum(np.concatenate([count - 2, count + 1], axis=-1) // 4, 0)
    known = count[..., 0] > 0
    level = np.where(known, np.take_along_axis(ordered, places, axis=-1).mean(axis=-1), 0)
    while not known.all():
        share = ndimage.uniform_filter(known.astype(float), 3, mode="constant")
        reached = ~known & (share > 0.01)
        level[reached] = ndimage.uniform_filter(level, 3, mode="constant")[reached] / share[reached]
        known |= reached
    return level
