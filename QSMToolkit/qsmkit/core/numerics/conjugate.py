"""Preconditioned conjugate gradients, for any symmetric operator on arrays."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from qsmkit.core.space.volume import Array

Operator = Callable[[Array], Array]


class ConjugateGradients:
    """Solves A x = b one `step` at a time, in place, given a start x and its residual b − A x.

    A and the preconditioner P are positive semi-definite, and may reuse their output arrays.
    `size` is rᵀ P r for the present residual r.
    """

    def __init__(
        self,
        operator: Operator,
        solution: Array,
        residual: Array,
        preconditioner: Operator | None = None,
    ) -> None:
        self._operator, self._preconditioner = operator, preconditioner
        self._solution, self._residual = solution, residual
        self._direction = np.zeros_like(residual)
        self.size = 0.0
        self._turn()

    def step(self) -> None:
        image = self._operator(self._direction)
        curvature = dot(self._direction, image)
        if curvature <= 0:  # Only rounding error is left.
            self.size = 0.0
            return
        self._solution += self.size / curvature * self._direction
        self._residual -= self.size / curvature * image
        self._turn()

    def _turn(self) -> None:
        guess = self._preconditioner(self._residual) if self._preconditioner else self._residual
        previous, self.size = self.size, dot(self._residual, guess)
        self._direction *= self.size / previous if previous else 0.0
        self._direction += guess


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

    The residual is measured as √(rᵀ P r). `report` is given the fraction done.
    """
    solution = np.zeros_like(right_hand_side)
    solver = ConjugateGradients(operator, solution, right_hand_side.copy(), preconditioner)
    first, done = solver.size, 0.0
    for iteration in range(max_iterations):
        if solver.size <= tolerance**2 * first:
            return solution, True
        done = max(done, iteration / max_iterations, math.log(solver.size / first, tolerance**2))
        report(done)
        solver.step()
    return solution, False


def dot(first: Array, second: Array) -> float:
    # Rows are summed in single precision, and their sums in double. BLAS would start threads.
    return float(np.einsum("...k,...k", first, second).sum(dtype=np.float64))
