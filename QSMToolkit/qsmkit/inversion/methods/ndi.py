"""Nonlinear dipole inversion."""

from dataclasses import dataclass

from qsmkit.core.base.methods import Method
from qsmkit.core.base.progress import Progress
from qsmkit.inversion.choice import solve_at_choice
from qsmkit.inversion.damping import DampingWeight, usual_damping
from qsmkit.inversion.descent.fit import DescentSettings, descend
from qsmkit.inversion.operators import norm
from qsmkit.inversion.problem import Problem, Solution

# Stopping early damps the map as well.
_SHARE_OF_DAMPING = 0.2


@dataclass(frozen=True, kw_only=True)
class NdiSettings(DescentSettings, DampingWeight):
    """α, and when to stop."""


def solve(problem: Problem, settings: NdiSettings, progress: Progress) -> Solution:
    """argmin ‖W (exp(i F⁻¹DFχ) − exp(iφ))‖² + α ‖χ‖² in radians, by gradient descent from zero.

    The solver that the dipole-let paper, arXiv:2510.24705, compares with. A tiny α gives its
    unregularised form, in which only stopping early holds the streaks back.
    """

    def solve_at(regularization: float, report: Progress) -> Solution:
        return descend(
            problem,
            settings,
            report,
            penalty=regularization,
            regularizer_norm=lambda solver: norm(solver.chi),
        )

    progress(0.0, "Preparing the solver")
    usual = _SHARE_OF_DAMPING * usual_damping(problem)
    return solve_at_choice(problem, settings, progress, usual, solve_at)


METHOD = Method(
    "ndi",
    "Gradient descent on the complex signal, lightly damped.",
    NdiSettings,
    solve,
    phrase="nonlinear dipole inversion (NDI)",
    citation="Polak D, et al. NMR Biomed 2020;33:e4271",
    title="Nonlinear dipole inversion (NDI)",
)
