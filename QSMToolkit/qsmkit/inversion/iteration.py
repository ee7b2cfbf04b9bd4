"""The loop that every iterative solver runs in: stopping, progress, watching and divergence."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.parameters import Record, parameter
from qsmkit.core.base.progress import Progress
from qsmkit.core.machine.threads import in_slabs
from qsmkit.core.numerics.fft import RealFft
from qsmkit.core.numerics.kspace import dipole_kernel
from qsmkit.core.space.volume import Array, Grid
from qsmkit.inversion.problem import Norms, Problem, Solution

# A new setting takes a few iterations to show, during which the map would pass for settled.
WARM_ITERATIONS = 8


@dataclass(frozen=True, kw_only=True)
class StopSettings(Record):
    tolerance: float = parameter(
        0.8,
        "Stop at change",
        "Stop when an iteration changes the map by less than this.",
        limits=(0, 20),
        unit="%",
    )
    max_iterations: int = parameter(
        150, "Most iterations", "Stop after this many iterations at the latest.", limits=(1, 5000)
    )


class Solver:
    """What every iterative solver holds: the data, χ so far, and how many `steps` led to it."""

    def __init__(self, grid: Grid, field: Array, mask: Array) -> None:
        self._grid, self._dipole = grid, dipole_kernel(grid)
        self._fft = RealFft(grid.shape, repeated=True)
        self._field = np.ascontiguousarray(field, np.float32)
        self._mask = np.ascontiguousarray(mask, np.bool_)
        self.chi, self.steps = self._fft.new_image(), 0


def relative_change(chi: Array, previous: Array, mask: Array) -> float:
    """‖χ − previous‖ / ‖χ‖ inside a boolean mask, and NaN once χ has overflowed."""
    from qsmkit.inversion.kernels import measure_change

    sums = in_slabs(measure_change, len(chi), chi, previous, mask.view(np.uint8))
    change, size = map(sum, zip(*sums, strict=True))
    if not math.isfinite(size):
        return math.nan
    return math.sqrt(change / size) if size else float(change > 0)


def change_rule(settings: StopSettings) -> Callable[[float], float]:
    """The `nearness` of a solver that stops on its change, which falls roughly as 1 / iteration."""
    tolerance = settings.tolerance / 100
    return lambda change: 1.0 if change <= tolerance else tolerance / change


def iterate(
    problem: Problem,
    progress: Progress,
    *,
    step: Callable[[], float],
    chi: Callable[[], Array],
    norms: Callable[[], Norms],
    nearness: Callable[[float], float],
    limits: tuple[int, int],
) -> Solution:
    """Take between the fewest and the most steps of `limits`, until the stopping rule is met.

    `step` returns the relative change. `nearness` turns it into how far the solver has come,
    with 1 for done, and 0 throughout when it has no rule. `chi` gives a copy of the map in ppm.
    """
    fewest, most = limits
    history: list[float] = []
    done = 0.0
    for number in range(1, most + 1):
        with np.errstate(over="ignore", invalid="ignore"):
            change = step()
        if not math.isfinite(change):
            problem.workspace.restart()
            raise InputError(
                problem.field.name,
                f"the solver diverged in iteration {number}",
                "Check the field's unit, or use more smoothing",
            )
        history.append(change)
        if problem.workspace.watcher:
            problem.workspace.watcher(number, change, chi)
        near = nearness(change)
        if near >= 1 and number >= fewest:
            break
        done = max(done, number / most, min(near, number / fewest))
        progress(done, "Reconstructing")

    notices = []
    if 0 < near < 1:
        notices.append(
            f"The map still changed by {change:.1%} in the last of {number} iterations. "
            "Allow more iterations for a settled result."
        )
    figures = {"iterations": number, "last_change": change}
    return Solution(chi(), norms, figures, tuple(notices), history=tuple(history))
