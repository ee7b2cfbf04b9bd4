"""Choosing a regulariser's weight: from the noise, by the discrepancy principle, or by L-curve."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from qsmkit.core.base.parameters import Record, parameter
from qsmkit.core.base.progress import Progress, portion
from qsmkit.core.space.volume import Array
from qsmkit.inversion.noise import noise_of
from qsmkit.inversion.problem import Norms, Problem, Solution

Solve = Callable[[float, Progress], Solution]

_MOST_TRIALS = 8
_RESIDUAL_TOLERANCE = 0.02
_LARGEST_STRIDE = 4.0
_SEARCH_SPAN = 100.0
_L_CURVE_FACTORS = 2.0 ** np.arange(-4, 5)


@dataclass(frozen=True, kw_only=True)
class ChoiceSettings(Record):
    """Each family of methods declares `regularization` again, with its own meaning and unit."""

    regularization: float = parameter(0.0, "Smoothing", "The regulariser's weight.", limits=(0, 1))
    choice: str = parameter(
        "noise",
        "Chosen by",
        "How a smoothing of 0 is replaced: in proportion to the noise, so that the residual "
        "equals the noise, or at the L-curve's corner. The last two solve several times.",
        choices=("noise", "discrepancy", "l-curve"),
    )
    noise_sd: float = parameter(
        0.0,
        "Noise",
        "The RMS weighted residual that the discrepancy principle aims for. 0 measures it.",
        limits=(0, 1),
        unit="ppm",
        zero_means="automatic",
    )


def solve_at_choice(
    problem: Problem, settings: ChoiceSettings, progress: Progress, usual: float, solve: Solve
) -> Solution:
    """Solve at the given weight or a chosen one. `usual` is the weight that follows the noise."""
    limits = settings.parameters()["regularization"].limits or (0, math.inf)
    usual = min(usual, limits[1])

    def noted(weight: float, report: Progress) -> Solution:
        return solve(weight, report).noting(regularization=weight)

    def afresh(weight: float, report: Progress) -> Solution:
        problem.workspace.restart()  # So that giving the chosen weight repeats the map.
        return noted(weight, report)

    if settings.regularization or settings.choice == "noise":
        return noted(settings.regularization or usual, progress)
    if settings.choice == "l-curve":
        weights = np.unique(np.minimum(usual * _L_CURVE_FACTORS, limits[1])).tolist()
        return _at_corner(afresh, weights, progress)
    target = settings.noise_sd or noise_of(problem).weighted_sd
    span = usual / _SEARCH_SPAN, min(usual * _SEARCH_SPAN, limits[1])
    return _at_discrepancy(afresh, usual, span, target, progress)


def corner(curve: Sequence[Norms]) -> int:
    """The index at which an L-curve, on logarithmic axes, bends most towards the origin.

    The points are in the order of a rising or falling parameter. With fewer than three, it is 0.
    Total variation's curve often bulges away from the origin and has no such corner. On linear
    axes it is always convex, so there the point furthest below its chord is taken.
    """
    if len(curve) < 3:
        return 0
    points = np.log(np.maximum(np.array(curve, np.float64), 1e-30))
    before, after = np.diff(points, axis=0)[:-1], np.diff(points, axis=0)[1:]
    turn = before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0]
    sides = np.linalg.norm([before, after, before + after], axis=-1)
    # Points that nearly coincide, where a parameter has stopped mattering, bend only by rounding.
    sides = np.maximum(sides, 0.02 * np.linalg.norm(np.ptp(points, axis=0)) + 1e-12)
    rising = 1 if points[-1, 0] >= points[0, 0] else -1
    sharpest = 1 + int(np.argmax(rising * turn / sides.prod(axis=0)))
    depth = rising * _depth_below_chord(points)
    if depth[sharpest] > 0 and depth.sum() > 0:
        return sharpest
    return 1 + int(np.argmax(rising * _depth_below_chord(np.exp(points))[1:-1]))


def _depth_below_chord(points: Array) -> Array:
    """Twice the signed area that each point spans with the first and the last."""
    offsets = points - points[0]
    return np.asarray(offsets[:, 0] * offsets[-1, 1] - offsets[:, 1] * offsets[-1, 0])


def _at_corner(solve: Solve, weights: list[float], progress: Progress) -> Solution:
    share = 1 / (len(weights) + 1)
    curve = [
        solve(weight, portion(progress, n * share, (n + 1) * share, "Tracing the L-curve")).norms()
        for n, weight in enumerate(weights)
    ]
    return solve(weights[corner(curve)], portion(progress, 1 - share, 1))


def _at_discrepancy(
    solve: Solve, weight: float, span: tuple[float, float], target: float, progress: Progress
) -> Solution:
    """Secant steps on log residual against log weight, which is close to a straight line."""
    tried: list[tuple[float, float]] = []
    for trial in range(_MOST_TRIALS):
        shares = trial / _MOST_TRIALS, (trial + 1) / _MOST_TRIALS
        solution = solve(weight, portion(progress, *shares, "Matching the noise"))
        residual = solution.norms().residual
        miss = math.log(max(residual, 1e-30) / max(target, 1e-30))
        if abs(miss) <= _RESIDUAL_TOLERANCE:
            return solution.noting(residual=residual, noise_sd=target)
        tried.append((math.log(weight), miss))
        previous, weight = weight, min(max(math.exp(_next_trial(tried)), span[0]), span[1])
        if weight == previous:
            break
    notice = (
        f"No smoothing that was tried leaves a residual of {target:.2g} ppm, the noise. "
        f"This map leaves {residual:.2g} ppm."
    )
    return solution.noting(notice, residual=residual, noise_sd=target)


def _next_trial(tried: list[tuple[float, float]]) -> float:
    below, above = ([point for point in tried if sign * point[1] > 0] for sign in (-1, 1))
    pair = (max(below), min(above)) if below and above else (tried[-2:][0], tried[-1])
    (first, first_miss), (last, miss) = pair
    slope = (miss - first_miss) / (last - first) if last != first else 0.4
    stride = math.log(_LARGEST_STRIDE)
    step = -miss / max(slope, 1e-3)
    return last + (step if below and above else min(max(step, -stride), stride))
