"""Damping of the bands near the cone, as in the dipole-let paper."""

from dataclasses import dataclass
from functools import partial

from qsmkit.core.base.methods import Method
from qsmkit.core.base.parameters import parameter
from qsmkit.core.base.progress import Progress
from qsmkit.inversion.choice import ChoiceSettings, solve_at_choice
from qsmkit.inversion.damping import usual_damping
from qsmkit.inversion.descent.bands import BandRegularizerSettings, solve_with_bands
from qsmkit.inversion.problem import Problem, Solution

_WEIGHT_PER_DAMPING = 24.0


@dataclass(frozen=True, kw_only=True)
class DipoleletL2Settings(BandRegularizerSettings, ChoiceSettings):
    regularization: float = parameter(
        0.0,
        "Smoothing",
        "Weight α of the finest band nearest to the cone. 0 chooses it from the scan.",
        limits=(0, 100),
        zero_means="automatic",
    )


def solve(problem: Problem, settings: DipoleletL2Settings, progress: Progress) -> Solution:
    """argmin ‖W (exp(i F⁻¹DFχ) − exp(iφ))‖² + Σ αⱼₘ ‖Dⱼₘχ‖² in radians, by gradient descent.

    Eq. 2 of Contreras-Zúñiga et al., arXiv:2510.24705. A `bound` adds its other term.
    """
    progress(0.0, "Preparing the solver")
    usual = _WEIGHT_PER_DAMPING * usual_damping(problem)
    solve_at = partial(solve_with_bands, problem, settings)
    return solve_at_choice(problem, settings, progress, usual, solve_at)


METHOD = Method(
    "dipolelet-l2",
    "Damps the bands near the cone. It also weakens veins that lie along it.",
    DipoleletL2Settings,
    solve,
    phrase="nonlinear inversion with ℓ2 damping of the dipole-let bands near the cone",
    citation="Contreras-Zúñiga, et al. arXiv:2510.24705",
    title="Dipole-let damping",
)
