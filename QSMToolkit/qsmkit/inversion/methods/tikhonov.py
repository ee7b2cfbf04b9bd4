"""Weighted least squares with Tikhonov regularisation."""

from dataclasses import dataclass

from qsmkit.core.base.methods import Method
from qsmkit.core.base.progress import Progress
from qsmkit.inversion.choice import solve_at_choice
from qsmkit.inversion.damping import DampingWeight, usual_damping
from qsmkit.inversion.operators import norm
from qsmkit.inversion.problem import Problem, Solution
from qsmkit.inversion.quadratic.fit import ResidualSettings, equations_for, fit_to_residual


@dataclass(frozen=True, kw_only=True)
class TikhonovSettings(ResidualSettings, DampingWeight):
    """α, and when to stop."""


def solve(problem: Problem, settings: TikhonovSettings, progress: Progress) -> Solution:
    """argmin ‖W (F⁻¹DFχ − f)‖² + α ‖χ‖² in ppm, by conjugate gradients.

    Eq. 7 of the MP-PCA paper, which sets α to 0.05.
    """

    def solve_at(regularization: float, report: Progress) -> Solution:
        equations = equations_for(problem, METHOD.name)
        equations.damping = regularization
        return fit_to_residual(problem, equations, settings, report, norm)

    progress(0.0, "Preparing the solver")
    return solve_at_choice(problem, settings, progress, usual_damping(problem), solve_at)


METHOD = Method(
    "tikhonov",
    "Least squares that keeps the map small: quick, and low in contrast.",
    TikhonovSettings,
    solve,
    phrase="Tikhonov-regularised least squares",
    title="Least squares (Tikhonov)",
)
