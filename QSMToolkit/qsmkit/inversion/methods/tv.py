"""Weighted linear total variation."""

from qsmkit.core.base.methods import Method
from qsmkit.core.base.progress import Progress
from qsmkit.inversion.problem import Problem, Solution
from qsmkit.inversion.variation import TvSettings, solve_total_variation


def solve(problem: Problem, settings: TvSettings, progress: Progress) -> Solution:
    """argmin ½ ‖W (F⁻¹DFχ − f)‖² + λ ‖∇χ‖₁ in ppm, with W from the mask and the magnitude.

    Eq. 7 of Milovic et al., Magn Reson Med 80:814 (2018).
    """
    return solve_total_variation(problem, problem.weight(), settings, progress)


METHOD = Method(
    "tv",
    "Total variation, weighted by the mask and the magnitude.",
    TvSettings,
    solve,
    phrase="weighted total-variation inversion",
    citation="Milovic C, et al. Magn Reson Med 2018;80:814",
    title="Total variation (TV)",
)
