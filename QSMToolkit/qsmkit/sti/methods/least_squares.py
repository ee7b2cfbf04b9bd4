"""Least squares in image space: STIimag."""

from qsmkit.core.base.progress import Progress
from qsmkit.sti import algebra
from qsmkit.sti.fit import FitSettings, fit_tensor
from qsmkit.sti.problem import TensorMethod, TensorProblem, TensorSolution


def solve(problem: TensorProblem, settings: FitSettings, progress: Progress) -> TensorSolution:
    """argmin ‖M(Aχ − y)‖² + α‖(1 − M)χ‖² over symmetric χ, in ppm (Li et al., NMR Biomed 2017)."""
    return fit_tensor(problem, algebra.SYMMETRIC, settings, progress)


METHOD = TensorMethod(
    "least-squares",
    "Fits the fields, assuming only that susceptibility is small outside the brain.",
    FitSettings,
    solve,
    citation="Li W, et al. NMR Biomed 2017;30:e3540",
    orientations=6,
    title="Least squares",
)
