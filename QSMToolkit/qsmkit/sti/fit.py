"""Regularised least squares for tensors, stopped before it fits the noise."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from qsmkit.core.base.parameters import Record, parameter
from qsmkit.core.base.progress import Progress
from qsmkit.core.numerics.conjugate import dot
from qsmkit.core.space.volume import Array
from qsmkit.sti.model import TensorModel
from qsmkit.sti.problem import TensorProblem, TensorSolution

Penalty = Callable[[Array, Array], None]
"""For a quadratic penalty ½ χᵀPχ: given χ and a total, adds Pχ to the total."""


@dataclass(frozen=True, kw_only=True)
class FitSettings(Record):
    outside: float = parameter(
        0.1,
        "Outside the brain",
        "Weight of the penalty on susceptibility outside the mask, for each orientation.",
        limits=(0, 100),
    )
    misfit: float = parameter(
        0.85,
        "Stop at misfit",
        "Stop when the residual is this multiple of the measured noise. 0 ignores the noise.",
        limits=(0, 10),
        zero_means="never",
    )
    tolerance: float = parameter(
        0.002, "Tolerance", "Stop when the gradient is this share of its start.", limits=(0, 1)
    )
    max_iterations: int = parameter(
        60, "Most iterations", "Stop after this many in any case.", limits=(1, 10_000)
    )


def fit_tensor(
    problem: TensorProblem,
    size: int,
    settings: FitSettings,
    progress: Progress,
    penalties: Sequence[Penalty] = (),
) -> TensorSolution:
    """argmin ‖M(Aχ − y)‖² + α N ‖(1 − M)χ‖² + penalties, for `size` coefficients and N fields.

    Conjugate gradients on the normal equations take the same steps as the sources' LSQR. As there,
    stopping early is what keeps the noise down; here the discrepancy principle says when.
    """
    progress(0.0, "Preparing the solver")
    model = TensorModel(problem.grid, problem.dyads, size, repeated=True)
    mask = problem.mask.astype(np.float32)
    outside = np.float32(settings.outside * len(problem.directions)) * (1 - mask)
    floor = (settings.misfit * problem.noise) ** 2 * len(problem.data) * np.count_nonzero(mask)

    residual = problem.data.copy()
    descent = model.adjoint(residual)
    tensor, direction = np.zeros_like(descent), descent.copy()
    first = steepness = dot(descent, descent)
    iterations = 0
    while iterations < settings.max_iterations and steepness > settings.tolerance**2 * first:
        progress(iterations / settings.max_iterations, "Fitting the tensor")
        fields = model.forward(direction)
        fields *= mask
        curved = model.adjoint(fields)
        for image, total in zip(direction, curved, strict=True):
            total += outside * image
        for penalty in penalties:
            penalty(direction, curved)
        length = steepness / dot(direction, curved)
        _add_multiple(tensor, length, direction)
        _add_multiple(residual, -length, fields)
        _add_multiple(descent, -length, curved)
        iterations += 1
        if dot(residual, residual) <= floor:
            break
        previous, steepness = steepness, dot(descent, descent)
        direction *= np.float32(steepness / previous)
        direction += descent
    return TensorSolution(tensor, {"iterations": iterations})


def _add_multiple(total: Array, factor: float, images: Array) -> None:
    for sum_so_far, image in zip(total, images, strict=True):
        sum_so_far += np.float32(factor) * image
