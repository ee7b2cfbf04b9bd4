"""Weighted linear total generalised variation."""

from qsmkit.core.base.methods import Method
from qsmkit.core.base.progress import Progress
from qsmkit.inversion.problem import Problem, Solution
from qsmkit.inversion.variation import TgvSettings, solve_total_variation


def solve(problem: Problem, settings: TgvSettings, progress: Progress) -> Solution:
    """argmin ½ ‖W (F⁻¹DFχ − f)‖² + λ (‖∇χ − v‖₁ + ℓ ‖Ev‖₁) over χ in ppm and a vector field v.

    The supplement of Milovic et al., Magn Reson Med 80:814 (2018). E is the symmetrised gradient.
    """
    return solve_total_variation(problem, problem.weight(), settings, progress)


METHOD = Method(
    "tgv",
    "Total generalised variation, which keeps ramps from becoming steps.",
    TgvSettings,
    solve,
    phrase="weighted inversion with total generalised variation",
    citation="Milovic C, et al. Magn Reson Med 2018;80:814",
    title="Total generalised variation (TGV)",
)
