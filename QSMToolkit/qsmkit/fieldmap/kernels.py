"""The loops of unwrapping and of the fit over echoes.

Volumes have a border of voxels outside the mask, so no loop checks for the array's edge.
"""

import math

import numpy as np

from qsmkit.core.machine.compiling import compiled
from qsmkit.core.space.volume import Array

_kernel = compiled()

_TURN = 2 * math.pi
_WORST_COST = 255
_NEWTON_STEPS = 3
_TINY = 1e-30


@_kernel
def _wrap(angle: float) -> float:
    return angle - _TURN * np.rint(angle / _TURN)


@_kernel
def edge_costs(
    start: int, stop: int, phase: Array, magnitude: Array, mask: Array, steps: Array, costs: Array
) -> None:
    """Rate each flat voxel's links to its next neighbours from 1 (sure) to 255; 0 is no link."""
    for here in range(start, stop):
        if not mask[here]:
            continue
        for axis in range(3):
            step = steps[axis]
            there = here + step
            if not mask[there]:
                continue
            change = _wrap(phase[there] - phase[here])
            bend, sides = 0.0, 0
            if mask[here - step]:
                bend += abs(_wrap(phase[here] - phase[here - step]) - change)
                sides += 1
            if mask[there + step]:
                bend += abs(_wrap(phase[there + step] - phase[there]) - change)
                sides += 1
            linearity = 1 - bend / sides / _TURN if sides else 0.5
            low, high = (
                min(magnitude[here], magnitude[there]),
                max(magnitude[here], magnitude[there]),
            )
            likeness = low / (high + _TINY)
            trust = (1 - abs(change) / math.pi) * linearity * likeness * min(2 * low, 1.0)
            costs[3 * here + axis] = _WORST_COST - int((_WORST_COST - 1) * trust)


@_kernel
def grow_tree(phase: Array, mask: Array, steps: Array, costs: Array, parts: Array) -> None:
    """Unwrap flat `phase` in place along the cheapest spanning tree, and number its `parts`.

    This is Prim's algorithm, with one first-in first-out queue of links for each cost.
    """
    heads = np.full(_WORST_COST + 1, -1, np.int32)
    tails = np.full(_WORST_COST + 1, -1, np.int32)
    following = np.empty(costs.size, np.int32)
    count = 0
    for seed in range(phase.size):
        if not mask[seed] or parts[seed]:
            continue
        count += 1
        voxel, cheapest = seed, _WORST_COST + 1
        while voxel >= 0:
            parts[voxel] = count
            for side in range(6):
                axis = side // 2
                other = voxel + (steps[axis] if side % 2 else -steps[axis])
                link = 3 * min(voxel, other) + axis
                cost = int(costs[link])
                if cost and not parts[other]:
                    following[link] = -1
                    if heads[cost] < 0:
                        heads[cost] = link
                    else:
                        following[tails[cost]] = link
                    tails[cost] = link
                    cheapest = min(cheapest, cost)
            voxel = -1
            while voxel < 0 and cheapest <= _WORST_COST:
                link = heads[cheapest]
                if link < 0:
                    cheapest += 1
                    continue
                heads[cheapest] = following[link]
                known, new = link // 3, link // 3 + steps[link % 3]
                if parts[new]:
                    known, new = new, known
                if not parts[new]:
                    phase[new] -= _TURN * np.rint((phase[new] - phase[known]) / _TURN)
                    voxel = new


@_kernel
def count_residues(start: int, stop: int, phase: Array, mask: Array, steps: Array) -> int:
    """The squares of four flat mask voxels around which the phase gains a whole turn."""
    count = 0
    for first in range(start, stop):
        if not mask[first]:
            continue
        for axis in range(3):
            second, fourth = first + steps[axis], first + steps[(axis + 1) % 3]
            third = second + fourth - first
            if mask[second] and mask[third] and mask[fourth]:
                loop = _wrap(phase[second] - phase[first]) + _wrap(phase[third] - phase[second])
                loop += _wrap(phase[fourth] - phase[third]) + _wrap(phase[first] - phase[fourth])
                count += abs(loop) > math.pi
    return count


@_kernel
def fit_echoes(
    start: int,
    stop: int,
    phase: Array,
    magnitude: Array,
    times: Array,
    prior_offset: Array,
    prior_weight: Array,
    rate: Array,
    offset: Array,
    rate_information: Array,
    offset_information: Array,
    misfit: Array,
) -> None:
    """Minimise Σ m² |exp(iφ) − exp(i(a + ωt))|² for each row, from the `rate` ω that it holds.

    The prior on the `offset` a enters as one more echo, at t = 0. Echoes join a straight line
    one by one, each unwrapped to the line so far, and Gauss-Newton steps finish the fit.
    The informations are σ² / variance, and `misfit` is the sum that is left.
    """
    for voxel in range(start, stop):
        slope = float(rate[voxel])
        intercept = phase[voxel, 0] - slope * times[0]
        prior, anchor = prior_weight[voxel], intercept + _wrap(prior_offset[voxel] - intercept)
        weights, moment, inertia = prior + _TINY, 0.0, _TINY
        total, total_moment, determinant = prior * anchor, 0.0, 0.0
        for echo in range(times.size):
            time, weight = times[echo], float(magnitude[voxel, echo]) ** 2
            expected = intercept + slope * time
            value = expected + _wrap(phase[voxel, echo] - expected)
            weights += weight
            moment += weight * time
            inertia += weight * time * time
            total += weight * value
            total_moment += weight * value * time
            determinant = weights * inertia - moment * moment
            if echo and determinant > 1e-9 * weights * inertia + _TINY:
                slope = (weights * total_moment - moment * total) / determinant
                intercept = (total - slope * moment) / weights
        solvable = determinant > 1e-9 * weights * inertia + _TINY

        left = 0.0
        for _ in range(_NEWTON_STEPS if solvable else 0):
            error = anchor - intercept
            pull, pull_moment, left = prior * math.sin(error), 0.0, prior * error * error
            for echo in range(times.size):
                weight = float(magnitude[voxel, echo]) ** 2
                error = _wrap(phase[voxel, echo] - intercept - slope * times[echo])
                force = weight * math.sin(error)
                pull += force
                pull_moment += force * times[echo]
                left += weight * error * error
            step = (weights * pull_moment - moment * pull) / determinant
            slope += step
            intercept += (pull - step * moment) / weights
            if abs(step) * times[-1] < 1e-4:
                break
        rate[voxel], offset[voxel], misfit[voxel] = slope, _wrap(intercept), left
        rate_information[voxel] = determinant / weights if solvable else 0.0
        offset_information[voxel] = determinant / inertia if solvable else 0.0
