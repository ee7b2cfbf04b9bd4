"""Where the magnitude has edges, at which χ may change at less cost (MEDI paper, section II)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qsmkit.core.base.parameters import Record, parameter
from qsmkit.core.space.volume import Array, Grid
from qsmkit.inversion.noise import sampled
from qsmkit.inversion.operators import difference
from qsmkit.inversion.problem import Problem

FULL_LEVEL = 255
"""The weights of χ's differences are stored as bytes, in which this stands for 1."""


@dataclass(frozen=True, kw_only=True)
class EdgeSettings(Record):
    edge_share: float = parameter(
        0.0,
        "Edges",
        "This share of the magnitude's steepest differences counts as edges. 0 uses none.",
        limits=(0, 90),
        unit="%",
    )
    edge_weight: float = parameter(
        0.3, "Smoothing at edges", "How much of the smoothing an edge keeps.", limits=(0, 1)
    )


def find_edges(magnitude: Array, mask: Array, grid: Grid, share: float) -> Array:
    """Per axis, the forward differences inside the mask that are among its steepest `share`.

    Equal differences are never split, so a piecewise constant image gives only its true edges.
    """
    return _steepest(_steepness(magnitude, mask, grid), sampled(mask), share)


def edge_levels(problem: Problem, settings: EdgeSettings) -> Array | None:
    """The weight of each of χ's forward differences, or None where all are 1."""
    magnitude = problem.magnitude
    if magnitude is None or not settings.edge_share:
        return None

    def measure() -> tuple[Array, Array]:
        return _steepness(magnitude, problem.mask, problem.field.grid), sampled(problem.mask)

    def weigh() -> Array:
        edges = _steepest(*problem.memo.get("steepness", None, measure), settings.edge_share / 100)
        levels = edges.view(np.uint8)
        levels *= np.uint8(round(FULL_LEVEL * (1 - settings.edge_weight)))
        return np.asarray(np.subtract(np.uint8(FULL_LEVEL), levels, out=levels))

    return problem.memo.get("edges", (settings.edge_share, settings.edge_weight), weigh)


def edge_notices(problem: Problem, settings: EdgeSettings) -> tuple[str, ...]:
    if problem.magnitude is not None or not settings.edge_share:
        return ()
    return ("Without a magnitude there are no edges to keep, so the map is smoothed evenly.",)


def weighted_differences(
    chi: Array, grid: Grid, levels: Array | None, *, power: float = 1.0
) -> Iterator[Array]:
    """χ's three differences per mm, times this power of their weights."""
    for axis in range(3):
        weights = 1 if levels is None else (levels[axis] / np.float32(FULL_LEVEL)) ** power
        yield difference(chi, grid, axis) * weights


def _steepness(magnitude: Array, mask: Array, grid: Grid) -> Array:
    steepness = np.empty((3, *mask.shape), np.float32)
    for axis in range(3):
        np.abs(difference(magnitude, grid, axis), out=steepness[axis])
        steepness[axis] *= mask & np.roll(mask, -1, axis)
    return steepness


def _steepest(steepness: Array, voxels: Array, share: float) -> Array:
    return np.asarray(steepness > np.quantile(steepness.reshape(3, -1)[:, voxels], 1 - share))
