"""Total variation with FANSI's nonlinear data term."""

from dataclasses import dataclass

from qsmkit.core.base.methods import Method
from qsmkit.core.base.progress import Progress
from qsmkit.inversion.phase import required_phase_scale
from qsmkit.inversion.problem import Problem, Solution
from qsmkit.inversion.variation import LinearStart, TvSettings, solve_total_variation


@dataclass(frozen=True, kw_only=True)
class FansiSettings(LinearStart, TvSettings):
    """Those of `tv`, and the start."""


def solve(problem: Problem, settings: FansiSettings, progress: Progress) -> Solution:
    """argmin ½ ‖W (exp(i F⁻¹DFχ) − exp(iφ))‖² + λ ‖∇χ‖₁, with φ and χ in radians.

    Eq. 1 of Milovic et al., Magn Reson Med 80:814 (2018). The multiplier is updated by
    F⁻¹DFχ − z, the sign that Eq. 2 requires and Eq. 10 reverses.
    """
    scale = required_phase_scale(problem, METHOD.name)
    return solve_total_variation(problem, problem.weight(), settings, progress, scale)


METHOD = Method(
    "fansi-tv",
    "Total variation on the complex signal, blind to whole turns of phase. Needs TE and B0.",
    FansiSettings,
    solve,
    phrase="nonlinear total-variation inversion (FANSI)",
    citation="Milovic C, et al. Magn Reson Med 2018;80:814",
    title="Nonlinear TV (FANSI)",
)
