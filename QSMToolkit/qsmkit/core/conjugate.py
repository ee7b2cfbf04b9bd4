"""Preconditioned conjugate gradients, for any symmetric operator on arrays."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from qsmkit.core.volume import Array

Operator = Callable[[Array], Array]


def conjugate_gradients(
    operator: Operator,
    right_hand_side: Array,
    *,
    preconditioner: Operator | None = None,
    tolerance: float,
    max_iterations: int,
    report: Callable[[float], None],
) -> tuple[Array, bool]:
    """Solve A x = b from zero, and say whether the residual fell to `tolerance` of its start.

    A and the preconditioner P are positive semi-definite, and may reuse their output arrays.
    The residual is measured as √(rᵀ P r). `report` is given the fraction done.
    """
    solution, direction = np.zeros_like(right_hand_side), np.zeros_like(right_hand_side)
    residual = right_hand_side.copy()
    first = previous = done = 0.0
    for iteration in range(max_iterations):
        guess = preconditioner(residual) if preconditioner else residual
        size = _dot(residual, guess)
        first = first or size
        if size <= tolerance**2 * first:
            return solution, True
        done = max(done, iteration / max_iterations, math.log(size / first, tolerance**2))
        report(done)
        direction *= size / previous if previous else 0.0
        direction += guess
        image = operator(direction)
        curvature = _dot(direction, image)
        if curvature <= 0:  # Only rounding error is left.
            return solution, True
        solution += size / curvature * direction
        residual -= size / curvature * image
        previous = size
    return solution, False


def _dot(first: Array, second: Array) -> float:
    # Rows are summed in single precision, and their sums in double. BLAS would start threads.
    return float(np.einsum("...k,...k", first, second).sum(dtype=np.float64))
