"""A limit on the bands near the cone, as in the dipole-let paper."""

from dataclasses import dataclass

from qsmkit.core.base.methods import Method
from qsmkit.core.base.parameters import inherited, parameter
from qsmkit.core.base.progress import Progress
from qsmkit.inversion.descent.bands import BandChoice, BandRegularizerSettings, solve_with_bands
from qsmkit.inversion.problem import Problem, Solution


@dataclass(frozen=True, kw_only=True)
class DipoleletLinfSettings(BandRegularizerSettings):
    bound: float = inherited(BandChoice, "bound", 0.004)
    band_damping: float = parameter(
        0.0,
        "Band damping",
        "Weight α of the finest band nearest to the cone, as in dipolelet-l2. 0 adds none.",
        limits=(0, 100),
    )


def solve(problem: Problem, settings: DipoleletLinfSettings, progress: Progress) -> Solution:
    """argmin ‖W (exp(i F⁻¹DFχ) − exp(iφ))‖² with ‖Dⱼₘχ‖∞ ≤ βⱼₘ, by descent and clipping.

    Eq. 2 of Contreras-Zúñiga et al., arXiv:2510.24705. `band_damping` adds its other term.
    """
    progress(0.0, "Preparing the solver")
    return solve_with_bands(problem, settings, settings.band_damping, progress)


METHOD = Method(
    "dipolelet-linf",
    "Clips the bands near the cone. It also weakens strong veins and lesions.",
    DipoleletLinfSettings,
    solve,
    phrase="nonlinear inversion with ℓ∞ bounds on the dipole-let bands near the cone",
    citation="Contreras-Zúñiga, et al. arXiv:2510.24705",
    title="Dipole-let clipping",
)
