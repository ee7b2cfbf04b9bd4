"""Calculation of susceptibility through multiple orientation sampling."""

from qsmkit.core.base.progress import Progress
from qsmkit.sti import algebra
from qsmkit.sti.fit import FitSettings, fit_tensor
from qsmkit.sti.problem import TensorMethod, TensorProblem, TensorSolution


def solve(problem: TensorProblem, settings: FitSettings, progress: Progress) -> TensorSolution:
    """argmin Σₙ ‖M(F⁻¹DₙFχ − yₙ)‖² over a scalar χ, in ppm (Liu et al., MRM 2009)."""
    return fit_tensor(problem, algebra.ISOTROPIC, settings, progress)


METHOD = TensorMethod(
    "cosmos",
    "Fits one scalar map to all orientations. It gives no anisotropy or fibres.",
    FitSettings,
    solve,
    citation="Liu T, et al. Magn Reson Med 2009;61:196",
    orientations=3,
    title="COSMOS",
)
