"""What the gradient-descent methods share: their stopping rule, and the solver's set-up."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from qsmkit.core.base.parameters import inherited
from qsmkit.core.base.progress import Progress
from qsmkit.core.space.volume import Array
from qsmkit.inversion.iteration import WARM_ITERATIONS, StopSettings, change_rule, iterate
from qsmkit.inversion.operators import residual_norm
from qsmkit.inversion.outside import OutsideSettings, extended_field, extended_weight
from qsmkit.inversion.phase import assumed_phase_scale
from qsmkit.inversion.problem import Norms, Problem, Solution

if TYPE_CHECKING:
    from qsmkit.inversion.descent.solver import Bound, Descent


@dataclass(frozen=True, kw_only=True)
class DescentSettings(StopSettings, OutsideSettings):
    tolerance: float = inherited(StopSettings, "tolerance", 0.3)
    max_iterations: int = inherited(StopSettings, "max_iterations", 300)


def descent_for(problem: Problem) -> Descent:
    from qsmkit.inversion.descent.solver import Descent

    grid, scale = problem.field.grid, assumed_phase_scale(problem)[0]
    return problem.workspace.solver(
        Descent, lambda: Descent(grid, extended_field(problem), problem.mask, scale)
    )


def descend(
    problem: Problem,
    settings: DescentSettings,
    progress: Progress,
    *,
    penalty: Array | float,
    bounds: Sequence[Bound] = (),
    regularizer_norm: Callable[[Descent], float],
) -> Solution:
    """Run `Descent` with this penalty and these bounds, until the map stops changing."""
    solver, weight = descent_for(problem), problem.weight()
    scale, notices = assumed_phase_scale(problem)
    solver.tune(extended_weight(problem, weight, settings), penalty, bounds)
    return iterate(
        problem,
        progress,
        step=solver.step,
        chi=lambda: solver.chi.copy(),
        norms=lambda: Norms(
            residual_norm(problem, weight, solver.chi, scale), regularizer_norm(solver)
        ),
        nearness=change_rule(settings),
        limits=(WARM_ITERATIONS if solver.steps else 1, settings.max_iterations),
    ).noting(*notices)
