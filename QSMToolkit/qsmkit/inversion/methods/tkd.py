"""Truncated k-space division."""

from dataclasses import dataclass

import numpy as np

from qsmkit.core.base.methods import Method
from qsmkit.core.base.parameters import Record, parameter
from qsmkit.core.base.progress import Progress
from qsmkit.core.numerics.fft import RealFft
from qsmkit.inversion.operators import dipole, norm, residual_norm
from qsmkit.inversion.problem import Norms, Problem, Solution


@dataclass(frozen=True, kw_only=True)
class TkdSettings(Record):
    threshold: float = parameter(
        0.15,
        "Threshold",
        "The kernel is not inverted where |D| is below this.",
        limits=(0.001, 0.66),
    )
    truncation: str = parameter(
        "clamp",
        "Near the cone",
        "Below the threshold, divide by the threshold itself (clamp), or drop the data (zero).",
        choices=("clamp", "zero"),
    )


def solve(problem: Problem, settings: TkdSettings, progress: Progress) -> Solution:
    """χ̂ = f̂ / D where |D| ≥ h, in ppm. Elsewhere χ̂ = sign(D) f̂ / h, or zero.

    The zeroing form is that of section 1.1 in the dipole-let paper, arXiv:2510.24705.
    """
    progress(0.0, "Reconstructing")
    field = problem.repaired_field()
    kernel = dipole(problem)
    size = np.abs(kernel)
    inverse = np.sign(kernel) / np.maximum(size, np.float32(settings.threshold))
    # On the cone itself the sign is rounding error, and would depend on the axis order.
    inverse[size < (settings.threshold if settings.truncation == "zero" else 1e-5)] = 0
    chi = RealFft(field.data.shape).convolve(field.data, inverse)
    return Solution(chi, lambda: Norms(residual_norm(problem, problem.weight(), chi), norm(chi)))


METHOD = Method(
    "tkd",
    "Direct division: the fastest, and the most streaked.",
    TkdSettings,
    solve,
    phrase="thresholded k-space division",
    citation="Shmueli K, et al. Magn Reson Med 2009;62:1510",
    title="Direct division (TKD)",
)
