"""Total variation with FANSI's nonlinear data term."""

from qsmkit.core.errors import InputError
from qsmkit.core.methods import Method
from qsmkit.core.progress import Progress
from qsmkit.inversion.problem import Problem, Solution
from qsmkit.inversion.variation import TvSettings, solve_total_variation


def solve(problem: Problem, settings: TvSettings, progress: Progress) -> Solution:
    """argmin ½ ‖W (exp(i F⁻¹DFχ) − exp(iφ))‖² + λ ‖∇χ‖₁, with φ and χ in radians.

    Eq. 1 of Milovic et al., Magn Reson Med 80:814 (2018). The multiplier is updated by
    F⁻¹DFχ − z, the sign that Eq. 2 requires and Eq. 10 reverses.
    """
    if problem.radians_per_ppm is None:
        raise InputError(
            problem.field.name,
            "fansi-tv works on phase, which needs the echo time and the field strength",
            "Give both (--te and --b0), or use a linear method",
        )
    return solve_total_variation(
        problem, problem.weight(), settings, progress, radians_per_ppm=problem.radians_per_ppm
    )


METHOD = Method(
    "fansi-tv",
    "Total variation on the complex signal, blind to whole turns of phase. Needs TE and B0.",
    TvSettings,
    solve,
)
