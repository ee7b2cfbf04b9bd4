"""What the conjugate-gradient methods share: their stopping rule, and the solver's set-up."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from qsmkit.core.base.parameters import Record, inherited, parameter
from qsmkit.core.base.progress import Progress
from qsmkit.core.space.volume import Array
from qsmkit.inversion.iteration import WARM_ITERATIONS, StopSettings, iterate
from qsmkit.inversion.operators import residual_norm
from qsmkit.inversion.problem import Norms, Problem, Solution

if TYPE_CHECKING:
    from qsmkit.inversion.quadratic.solver import NormalEquations


@dataclass(frozen=True, kw_only=True)
class ResidualSettings(Record):
    residual_tolerance: float = parameter(
        1.0,
        "Stop at residual",
        "Conjugate gradients stop when their residual has fallen to this share of its start.",
        limits=(0, 50),
        unit="%",
    )
    max_iterations: int = inherited(StopSettings, "max_iterations", 200)


def equations_for(problem: Problem, kind: str) -> NormalEquations:
    from qsmkit.inversion.quadratic.solver import NormalEquations

    arrays = problem.field.grid, problem.field.data, problem.mask
    return problem.workspace.solver((NormalEquations, kind), lambda: NormalEquations(*arrays))


def fit_to_residual(
    problem: Problem,
    equations: NormalEquations,
    settings: ResidualSettings,
    progress: Progress,
    regularizer_norm: Callable[[Array], float],
) -> Solution:
    """Solve equations whose regulariser is set, until their residual is small enough."""
    weight, tolerance = problem.weight(), settings.residual_tolerance / 100
    equations.begin(weight)

    def nearness(change: float) -> float:
        if equations.remaining <= tolerance:
            return 1.0
        return max(math.log(equations.remaining, tolerance), 1e-3) if tolerance else 0.0

    def norms() -> Norms:
        return Norms(residual_norm(problem, weight, equations.chi), regularizer_norm(equations.chi))

    return iterate(
        problem,
        progress,
        step=equations.step,
        chi=equations.chi.copy,
        norms=norms,
        nearness=nearness,
        limits=(WARM_ITERATIONS if equations.steps else 1, settings.max_iterations),
    )
