"""The two nested loops of nonlinear MEDI, taken one inner step at a time."""

from __future__ import annotations

from qsmkit.core.space.volume import Array
from qsmkit.inversion.iteration import relative_change
from qsmkit.inversion.quadratic.solver import NormalEquations

# Below this slope in ppm/mm, the L1 norm is rounded off to a parabola.
_SLOPE_FLOOR = 1e-3


class GaussNewton:
    """Each outer step linearises the signal and reweights the L1 norm at the present χ.

    Conjugate gradients then run to `inner_tolerance` of their first residual, or for
    `inner_steps`. `update` is the relative change of χ over the last outer step that ended.
    """

    def __init__(
        self,
        equations: NormalEquations,
        weight: Array,
        levels: Array | None,
        mask: Array,
        *,
        regularization: float,
        radians_per_ppm: float,
        inner_tolerance: float,
        inner_steps: int,
    ) -> None:
        self.outer_steps, self.update = 0, 1.0
        self._equations, self._weight, self._levels, self._mask = equations, weight, levels, mask
        self._regularization, self._radians_per_ppm = regularization, radians_per_ppm
        self._inner_tolerance, self._inner_steps = inner_tolerance, inner_steps
        self._steps_left = 0

    def step(self) -> float:
        equations = self._equations
        if not self._steps_left:
            equations.couple(self._regularization, self._levels, floor=_SLOPE_FLOOR)
            equations.begin(self._weight, self._radians_per_ppm)
            self._start, self._steps_left = equations.chi.copy(), self._inner_steps
        change = equations.step()
        self._steps_left -= 1
        if not self._steps_left or equations.remaining <= self._inner_tolerance:
            self._steps_left = 0
            self.outer_steps += 1
            self.update = relative_change(equations.chi, self._start, self._mask)
        return change
