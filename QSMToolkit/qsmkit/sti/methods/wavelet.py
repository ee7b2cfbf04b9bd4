"""STI with an ℓ1 penalty on wavelet coefficients: the DeepSTI paper's WaveletSTI."""

from dataclasses import dataclass

import numpy as np

from qsmkit.core.base.parameters import Record, parameter
from qsmkit.core.base.progress import Progress
from qsmkit.sti import algebra
from qsmkit.sti.model import TensorModel
from qsmkit.sti.problem import TensorMethod, TensorProblem, TensorSolution
from qsmkit.sti.wavelets import Wavelets

_LARGEST_GAIN = 2 / 3


@dataclass(frozen=True, kw_only=True)
class WaveletSettings(Record):
    sparsity: float = parameter(
        0.05,
        "Sparsity",
        "Weight of the wavelet penalty, as a multiple of the noise and of √orientations.",
        limits=(0, 100),
    )
    iterations: int = parameter(40, "Iterations", "The number of steps.", limits=(1, 10_000))


def solve(problem: TensorProblem, settings: WaveletSettings, progress: Progress) -> TensorSolution:
    """argmin ½‖M(Aχ − y)‖² + λ‖Wχ‖₁ in ppm, with W the db4 transform of each coefficient image.

    Section 3.4 of the DeepSTI paper, by FISTA.
    """
    progress(0.0, "Preparing the solver")
    model = TensorModel(problem.grid, problem.dyads, repeated=True)
    wavelets = Wavelets(problem.grid.shape)
    step = np.float32((_LARGEST_GAIN * np.linalg.norm(problem.dyads.reshape(-1, 9), 2)) ** -2)
    weight = settings.sparsity * problem.noise * np.sqrt(len(problem.directions))
    limit = np.float32(step * weight)
    tensor, ahead = np.zeros((2, algebra.SYMMETRIC, *problem.grid.shape), np.float32)
    pace = 1.0
    for iteration in range(settings.iterations):
        progress(iteration / settings.iterations, "Fitting the tensor")
        descent = model.adjoint((problem.data - model.forward(ahead)) * problem.mask)
        earlier, pace = pace, (1 + (1 + 4 * pace**2) ** 0.5) / 2
        for index, image in enumerate(descent):
            coefficients = wavelets.forward(ahead[index] + step * image)
            shrunk = wavelets.inverse(coefficients - np.clip(coefficients, -limit, limit))
            ahead[index] = shrunk + np.float32((earlier - 1) / pace) * (shrunk - tensor[index])
            tensor[index] = shrunk
    return TensorSolution(tensor, {"iterations": settings.iterations})


METHOD = TensorMethod(
    "wavelet",
    "Favours tensors with few wavelet coefficients.",
    WaveletSettings,
    solve,
    citation="Fang Z, et al. Med Image Anal 2023;87:102829",
    orientations=6,
    title="Wavelet sparsity",
)
