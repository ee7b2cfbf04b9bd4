"""What the total-variation methods share: settings, the choice of λ, and the stopping rule."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from qsmkit.core.errors import InputError
from qsmkit.core.parameters import Record, parameter
from qsmkit.core.progress import Progress
from qsmkit.core.volume import Array
from qsmkit.dipolelets.nearcone import measure_near_cone
from qsmkit.dipolelets.windows import BandSettings
from qsmkit.inversion.problem import Problem, Solution

_REGULARIZATION_PER_NOISE = 0.52
# ADMM's penalties change how fast it converges, not to what.
_PENALTY_RATIO_PER_VOXEL_AREA = 0.06
_LINEAR_DATA_PENALTY = 0.4
# At 1 or more, the nonlinear z step has a single minimum (FANSI paper, Eq. 9).
_NONLINEAR_DATA_PENALTY = 1.0
# Over-relaxation makes the nonlinear, non-convex problem oscillate, so that one goes without.
_LINEAR_RELAXATION = 1.5


@dataclass(frozen=True, kw_only=True)
class TvSettings(Record):
    regularization: float = parameter(
        0.0,
        "Smoothing",
        "Weight λ of the total variation. 0 chooses it from the scan's noise.",
        limits=(0, 0.1),
        unit="ppm·mm",
    )
    tolerance: float = parameter(
        0.8,
        "Stop at change",
        "Stop when an iteration changes the map by less than this.",
        limits=(0, 20),
        unit="%",
    )
    max_iterations: int = parameter(
        150, "Most iterations", "Stop after this many iterations at the latest.", limits=(1, 5000)
    )


def solve_total_variation(
    problem: Problem,
    weight: Array,
    settings: TvSettings,
    progress: Progress,
    *,
    noise_level: float | None = None,
    radians_per_ppm: float | None = None,
    linear_steps: int = 0,
) -> Solution:
    """Minimise ½ ‖W (F⁻¹DFχ − f)‖² + λ ‖∇χ‖₁, or with `radians_per_ppm` its nonlinear form.

    The nonlinear problem is solved in radians with λ scaled alike, so that both forms agree for
    small residuals and λ means the same in both. Its first `linear_steps` use the linear term.
    """
    from qsmkit.inversion.admm import TvAdmm

    progress(0.0, "Preparing the solver")
    grid, scale = problem.field.grid, radians_per_ppm or 1.0
    regularization = settings.regularization or _automatic_regularization(problem, noise_level)
    data_penalty = _NONLINEAR_DATA_PENALTY if radians_per_ppm else _LINEAR_DATA_PENALTY
    solver = TvAdmm(
        grid,
        problem.field.data * np.float32(scale),
        weight,
        problem.mask,
        regularization=regularization * scale,
        gradient_penalty=data_penalty * _PENALTY_RATIO_PER_VOXEL_AREA * grid.mean_voxel_size**2,
        data_penalty=data_penalty,
        relaxation=1.0 if radians_per_ppm else _LINEAR_RELAXATION,
    )
    tolerance, done = settings.tolerance / 100, 0.0
    for iteration in range(1, settings.max_iterations + 1):
        nonlinear = radians_per_ppm is not None and iteration > linear_steps
        change = solver.step(nonlinear=nonlinear)
        if not math.isfinite(change):
            raise InputError(problem.field.name, "the solver diverged", "Check the field's unit")
        if change <= tolerance and iteration > linear_steps + 1:
            break
        # The change falls roughly as 1 / iteration.
        done = max(
            done, iteration / settings.max_iterations, tolerance / max(change, tolerance, 1e-12)
        )
        progress(done, "Reconstructing")

    notices = []
    if change > tolerance > 0:
        notices.append(
            f"The map still changed by {change:.1%} in the last of {iteration} iterations. "
            "Allow more iterations for a settled result."
        )
    solver.chi /= np.float32(scale)
    figures = {"regularization": regularization, "iterations": iteration, "last_change": change}
    return Solution(solver.chi, figures, tuple(notices))


def _automatic_regularization(problem: Problem, noise_level: float | None) -> float:
    """λ in proportion to the median near-cone signal: noise, and whatever no χ explains."""
    if noise_level is None:
        noise_level = measure_near_cone(
            problem.repaired_field(), problem.mask, BandSettings()
        ).level
    mean_precision = float(np.square(problem.precision[problem.mask]).mean())
    voxel_size = problem.field.grid.mean_voxel_size
    return _REGULARIZATION_PER_NOISE * noise_level * mean_precision * voxel_size
