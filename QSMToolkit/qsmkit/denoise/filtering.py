"""Denoising a volume tile by tile, so that memory stays near that of the input and the result."""

from __future__ import annotations

import math

import numpy as np

from qsmkit.core.base.progress import Progress
from qsmkit.core.numerics.box import Block, widened
from qsmkit.core.space.volume import Array
from qsmkit.denoise.blocks import share_out, tiles, within
from qsmkit.denoise.echoes import Echoes, real_channels
from qsmkit.denoise.kernels import LANES
from qsmkit.denoise.kernels.windows import filter_windows
from qsmkit.denoise.problem import Problem, Target
from qsmkit.denoise.recipe import Recipe

_TILE_SIDE = 48


def solve(problem: Problem, recipe: Recipe, progress: Progress) -> None:
    """Fill the targets. A tile sees every window that touches it, so tiling changes nothing."""
    side = max(_TILE_SIDE, 4 * recipe.window)
    tasks = [(target, tile) for target in problem.targets for tile in tiles(target.block, side)]
    share_out(lambda task: _fill(problem, recipe, *task), tasks, progress, "Denoising")


def _fill(problem: Problem, recipe: Recipe, target: Target, tile: Block) -> None:
    source = problem.echoes
    block = widened(tile, recipe.window - 1, source.shape)
    samples, valid, carriers = source.flattened(block, recipe.phase_reach)
    if problem.noise is None:
        variance = np.full(valid.shape, -1, np.float32)
    else:
        variance = np.square(problem.noise(block))
    channels = _flat_channels(samples, valid)
    del samples
    sums = _window_sums(channels, valid, variance, recipe, has_phase=source.phase is not None)
    del channels

    inner, place = within(tile, block), within(tile, target.block)
    sums, valid = sums[(slice(None), *inner)], valid[inner]
    share = valid / (sums[-3] + ~valid)
    target.rank[place] += sums[-2] * share
    target.variance[place] += sums[-1] * share if problem.noise is None else variance[inner]
    result = Echoes.of(target.magnitude, target.phase, problem.coil)
    for echo, magnitude in enumerate(result.magnitude):
        if result.phase is None or source.phase is None:
            magnitude[place] = sums[echo] * share
            continue
        signal = np.empty(valid.shape, np.complex64)
        signal.real, signal.imag = sums[echo], sums[len(source.phase) + echo]
        if carriers is not None:
            signal *= carriers[echo][inner]
        magnitude[place] = np.abs(signal) * share
        phase = np.arctan2(signal.imag.copy(), signal.real.copy())
        phase[~valid] = np.nan_to_num(source.phase[echo][tile][~valid], posinf=0, neginf=0)
        result.phase[echo][place] = phase


def _flat_channels(samples: Array, valid: Array) -> Array:
    """A row for each real channel and one for `valid`, with room for a last batch of lanes."""
    parts = [*real_channels(samples), valid]
    channels = np.zeros((len(parts), valid.size + LANES), np.float32)
    for channel, part in zip(channels, parts, strict=True):
        channel[: valid.size].reshape(valid.shape)[...] = part
    return channels


def _window_sums(
    channels: Array, valid: Array, variance: Array, recipe: Recipe, *, has_phase: bool
) -> Array:
    """The kernel's sums for a block, with axes (channel, i, j, k)."""
    shape, size, width = valid.shape, valid.size, recipe.window
    corners = tuple(slice(0, length - width + 1) for length in shape)
    starts, variances = np.zeros(size + LANES, np.bool_), np.zeros(size + LANES, np.float32)
    starts[:size].reshape(shape)[corners] = _window_means(valid.astype(np.float32), width) > 0
    variances[:size].reshape(shape)[corners] = _window_means(variance, width) * recipe.strength**2
    steps = np.arange(width)
    offsets = np.add.outer(steps * math.prod(shape[1:]), steps * shape[2]).ravel()
    copies = 2 if recipe.is_complex and has_phase else 1
    sums = np.zeros((len(channels) + 2, size + LANES), np.float32)
    filter_windows(channels, starts, offsets, width, variances, copies, recipe.shrunk, sums)
    return sums[:, :size].reshape(-1, *shape)


def _window_means(values: Array, width: int) -> Array:
    """The mean of each window, by its first corner."""
    for _ in range(3):
        count = len(values) - width + 1
        total = np.add.reduce([values[step : step + count] for step in range(width)])
        values = np.moveaxis(total, 0, -1)
    return values / width**3
