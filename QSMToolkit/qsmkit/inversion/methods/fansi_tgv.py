"""Total generalised variation with FANSI's nonlinear data term."""

from dataclasses import dataclass

from qsmkit.core.base.methods import Method
from qsmkit.core.base.progress import Progress
from qsmkit.inversion.phase import required_phase_scale
from qsmkit.inversion.problem import Problem, Solution
from qsmkit.inversion.variation import LinearStart, TgvSettings, solve_total_variation


@dataclass(frozen=True, kw_only=True)
class FansiTgvSettings(LinearStart, TgvSettings):
    """Those of `tgv`, and the start."""


def solve(problem: Problem, settings: FansiTgvSettings, progress: Progress) -> Solution:
    """argmin ½ ‖W (exp(i F⁻¹DFχ) − exp(iφ))‖² + λ (‖∇χ − v‖₁ + ℓ ‖Ev‖₁), in radians.

    Eq. 1 of Milovic et al., Magn Reson Med 80:814 (2018), with the regulariser of its supplement.
    """
    scale = required_phase_scale(problem, METHOD.name)
    return solve_total_variation(problem, problem.weight(), settings, progress, scale)


METHOD = Method(
    "fansi-tgv",
    "TGV on the complex signal, blind to whole turns of phase. Needs TE and B0.",
    FansiTgvSettings,
    solve,
    phrase="nonlinear inversion with total generalised variation (FANSI)",
    citation="Milovic C, et al. Magn Reson Med 2018;80:814",
    title="Nonlinear TGV (FANSI)",
)
