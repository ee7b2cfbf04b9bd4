"""Morphology enabled dipole inversion, in the L2 form of the MEDI paper."""

import math
from dataclasses import dataclass

from qsmkit.core.base.methods import Method
from qsmkit.core.base.parameters import inherited, parameter
from qsmkit.core.base.progress import Progress
from qsmkit.core.space.volume import Array
from qsmkit.inversion.choice import ChoiceSettings, solve_at_choice
from qsmkit.inversion.damping import usual_damping
from qsmkit.inversion.edges import EdgeSettings, edge_levels, edge_notices, weighted_differences
from qsmkit.inversion.operators import norm
from qsmkit.inversion.problem import Problem, Solution
from qsmkit.inversion.quadratic.fit import ResidualSettings, equations_for, fit_to_residual

_WEIGHT_PER_DAMPING = 3.0


@dataclass(frozen=True, kw_only=True)
class MediSettings(ResidualSettings, EdgeSettings, ChoiceSettings):
    regularization: float = parameter(
        0.0,
        "Smoothing",
        "Weight of ‖M∇χ‖², the inverse of the MEDI paper's λ. 0 chooses it from the scan.",
        limits=(0, 100),
        unit="mm²",
        zero_means="automatic",
    )
    choice: str = inherited(ChoiceSettings, "choice", "discrepancy")
    # The paper's 0.9 N zeros among 3 N differences.
    edge_share: float = inherited(EdgeSettings, "edge_share", 30.0)
    edge_weight: float = inherited(EdgeSettings, "edge_weight", 0.0)


def solve(problem: Problem, settings: MediSettings, progress: Progress) -> Solution:
    """argmin ‖M∇χ‖² + λ ‖W (f − F⁻¹DFχ)‖² in ppm, with M = 0 on the magnitude's edges.

    Eq. 8 of the MEDI paper, with its conjugate gradients, stopping rule and choice of λ.
    """
    progress(0.0, "Preparing the solver")
    grid, levels = problem.field.grid, edge_levels(problem, settings)

    def gradient_norm(chi: Array) -> float:
        return math.hypot(*map(norm, weighted_differences(chi, grid, levels, power=0.5)))

    def solve_at(regularization: float, report: Progress) -> Solution:
        equations = equations_for(problem, METHOD.name)
        equations.couple(regularization, levels)
        return fit_to_residual(problem, equations, settings, report, gradient_norm)

    usual = _WEIGHT_PER_DAMPING * usual_damping(problem) * grid.mean_voxel_size**2
    solution = solve_at_choice(problem, settings, progress, usual, solve_at)
    return solution.noting(*edge_notices(problem, settings))


METHOD = Method(
    "medi-l2",
    "Smooths everywhere but at the magnitude's edges.",
    MediSettings,
    solve,
    phrase="morphology enabled dipole inversion with an ℓ2 norm",
    citation="Liu T, et al. IEEE Trans Med Imaging 2012;31:816",
    title="Edge-aware smoothing (MEDI L2)",
)
