"""Nonlinear morphology enabled dipole inversion."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from qsmkit.core.base.methods import Method
from qsmkit.core.base.parameters import inherited, parameter
from qsmkit.core.base.progress import Progress
from qsmkit.inversion.choice import solve_at_choice
from qsmkit.inversion.edges import EdgeSettings, edge_levels, edge_notices, weighted_differences
from qsmkit.inversion.iteration import iterate, relative_change
from qsmkit.inversion.noise import noise_of
from qsmkit.inversion.operators import absolute_sum, residual_norm
from qsmkit.inversion.phase import assumed_phase_scale
from qsmkit.inversion.problem import Norms, Problem, Solution
from qsmkit.inversion.quadratic.fit import ResidualSettings, equations_for
from qsmkit.inversion.variation import VariationWeight, variation_weight

# Below this slope in ppm/mm, the L1 norm is rounded off to a parabola.
_SLOPE_FLOOR = 1e-3


@dataclass(frozen=True, kw_only=True)
class NmediSettings(ResidualSettings, EdgeSettings, VariationWeight):
    edge_share: float = inherited(EdgeSettings, "edge_share", 10.0)
    edge_weight: float = inherited(EdgeSettings, "edge_weight", 0.0)
    residual_tolerance: float = inherited(ResidualSettings, "residual_tolerance", 10.0)
    max_iterations: int = inherited(ResidualSettings, "max_iterations", 1000)
    inner_iterations: int = parameter(
        100,
        "Most inner iterations",
        "Each outer step takes at most this many conjugate-gradient iterations.",
        limits=(1, 1000),
    )
    update_tolerance: float = parameter(
        5.0,
        "Stop at update",
        "Stop when a whole outer step changes the map by less than this.",
        limits=(0, 50),
        unit="%",
    )


def solve(problem: Problem, settings: NmediSettings, progress: Progress) -> Solution:
    """argmin ½ ‖W (exp(i F⁻¹DFχ) − exp(iφ))‖² + λ ‖M∇χ‖₁, with M = 0 on the magnitude's edges.

    The two nested loops that Milovic et al., Magn Reson Med 80:814 (2018), describe under Eq. 1.
    λ means what it does in `fansi-tv`. An iteration is one step of the inner loop.
    """
    progress(0.0, "Preparing the solver")
    grid, weight, levels = problem.field.grid, problem.weight(), edge_levels(problem, settings)
    scale, notices = assumed_phase_scale(problem)
    tolerance = settings.update_tolerance / 100

    def solve_at(regularization: float, report: Progress) -> Solution:
        equations = equations_for(problem, METHOD.name)
        updates = [1.0]  # The relative change of χ over each outer step, after one for the start.

        def changes() -> Iterator[float]:
            """Each outer step linearises the signal and reweights the L1 norm at the present χ."""
            while True:
                equations.couple(regularization, levels, floor=_SLOPE_FLOOR)
                equations.begin(weight, scale)
                start, change = equations.chi.copy(), equations.step()
                for _ in range(settings.inner_iterations - 1):
                    if equations.remaining <= settings.residual_tolerance / 100:
                        break
                    yield change
                    change = equations.step()
                updates.append(relative_change(equations.chi, start, problem.mask))
                yield change

        def norms() -> Norms:
            variation = sum(map(absolute_sum, weighted_differences(equations.chi, grid, levels)))
            return Norms(residual_norm(problem, weight, equations.chi, scale), variation)

        return iterate(
            problem,
            report,
            step=partial(next, changes()),
            chi=equations.chi.copy,
            norms=norms,
            nearness=lambda _: 1.0 if updates[-1] <= tolerance else tolerance / updates[-1],
            limits=(1, settings.max_iterations),
        ).noting(outer_steps=len(updates) - 1)

    usual = variation_weight(problem, noise_of(problem).level)
    solution = solve_at_choice(problem, settings, progress, usual, solve_at)
    return solution.noting(*notices, *edge_notices(problem, settings))


METHOD = Method(
    "nmedi",
    "Total variation on the complex signal that spares the magnitude's edges. Slow.",
    NmediSettings,
    solve,
    phrase="nonlinear morphology enabled dipole inversion",
    citation="Liu T, et al. Magn Reson Med 2013;69:467",
    title="Nonlinear MEDI",
)
