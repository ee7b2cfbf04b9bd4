"""Asymmetric susceptibility tensor imaging."""

from qsmkit.core.base.progress import Progress
from qsmkit.sti import algebra
from qsmkit.sti.fit import FitSettings, fit_tensor
from qsmkit.sti.problem import TensorMethod, TensorProblem, TensorSolution


def solve(problem: TensorProblem, settings: FitSettings, progress: Progress) -> TensorSolution:
    """argmin ‖M(Aχ − y)‖² over all nine entries of χ, in ppm (Cao et al., MRM 2021).

    The antisymmetric part takes up noise and streaks, and is then dropped.
    """
    return fit_tensor(problem, algebra.ASYMMETRIC, settings, progress)


METHOD = TensorMethod(
    "asti",
    "Fits an asymmetric tensor, and keeps its symmetric part.",
    FitSettings,
    solve,
    citation="Cao S, et al. Magn Reson Med 2021;86:2266",
    orientations=6,
    title="Asymmetric STI",
)
