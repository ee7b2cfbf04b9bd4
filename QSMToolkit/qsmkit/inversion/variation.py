"""What the TV and TGV methods share: their settings, the usual λ, and ADMM's penalties."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qsmkit.core.base.parameters import Record, parameter
from qsmkit.core.base.progress import Progress
from qsmkit.core.machine.memory import require_memory
from qsmkit.core.space.volume import Array
from qsmkit.inversion.choice import ChoiceSettings, solve_at_choice
from qsmkit.inversion.edges import EdgeSettings, edge_levels, edge_notices
from qsmkit.inversion.iteration import WARM_ITERATIONS, StopSettings, change_rule, iterate
from qsmkit.inversion.noise import noise_of
from qsmkit.inversion.operators import residual_norm
from qsmkit.inversion.outside import OutsideSettings, extended_field, extended_weight
from qsmkit.inversion.problem import Norms, Problem, Solution

_REGULARIZATION_PER_NOISE = 0.52
# ADMM's penalties change how fast it converges, not to what.
_PENALTY_RATIO_PER_VOXEL_AREA = 0.06
_LARGEST_PENALTY_FACTOR = 30.0
_LINEAR_DATA_PENALTY = 0.4
# At 1 or more, the nonlinear z step has a single minimum (FANSI paper, Eq. 9).
_NONLINEAR_DATA_PENALTY = 1.0
# Over-relaxation makes the nonlinear, non-convex problem oscillate, so that one goes without.
_LINEAR_RELAXATION = 1.5
# Heavy TGV leaves broad ramps, which a much lighter one takes longer to undo than to start anew.
_LARGEST_WARM_DROP = 4.0
_TGV_BYTES_PER_VOXEL = 120


@dataclass(frozen=True, kw_only=True)
class VariationWeight(ChoiceSettings):
    regularization: float = parameter(
        0.0,
        "Smoothing",
        "Weight λ of the total variation. 0 chooses it from the scan.",
        limits=(0, 0.1),
        unit="ppm·mm",
        zero_means="automatic",
    )


@dataclass(frozen=True, kw_only=True)
class TvSettings(StopSettings, OutsideSettings, EdgeSettings, VariationWeight):
    """λ, the edges, the mask's surroundings, and when to stop."""


@dataclass(frozen=True, kw_only=True)
class TgvSettings(TvSettings):
    ramp_length: float = parameter(
        2.0,
        "Ramp length",
        "Weight of the second order over that of the first. Longer ones act more like TV.",
        limits=(0.1, 50),
        unit="mm",
    )


@dataclass(frozen=True, kw_only=True)
class LinearStart(Record):
    linear_steps: int = parameter(
        2,
        "Linear start",
        "Iterations with the linear term first. They keep bleeds from being taken for wraps; "
        "with 0, whole turns of phase have no effect at all.",
        limits=(0, 100),
    )


def variation_weight(problem: Problem, level: float) -> float:
    """λ in proportion to a near-cone level: noise, and whatever else no χ explains."""
    scale = noise_of(problem).mean_weight * problem.field.grid.mean_voxel_size
    return max(_REGULARIZATION_PER_NOISE * level * scale, 1e-12)


def solve_total_variation(
    problem: Problem,
    weight: Array,
    settings: TvSettings,
    progress: Progress,
    radians_per_ppm: float | None = None,
) -> Solution:
    """Minimise ½ ‖W (F⁻¹DFχ − f)‖² + λ ‖M∇χ‖₁, or with `TgvSettings` its second-order form.

    With `radians_per_ppm` the data term is the nonlinear one. That is solved in radians with λ
    scaled alike, so that both forms agree for small residuals and λ means the same in both. With
    `LinearStart` among the settings, its first steps use the linear term.
    """
    from qsmkit.inversion.admm import TvAdmm
    from qsmkit.inversion.generalized.admm import TgvAdmm

    progress(0.0, "Preparing the solver")
    grid, scale = problem.field.grid, radians_per_ppm or 1.0
    by_noise = variation_weight(problem, noise_of(problem).level)
    levels = edge_levels(problem, settings)
    data_penalty = _NONLINEAR_DATA_PENALTY if radians_per_ppm else _LINEAR_DATA_PENALTY
    penalty = data_penalty * _PENALTY_RATIO_PER_VOXEL_AREA * grid.mean_voxel_size**2
    second = {"ramp_length": settings.ramp_length} if isinstance(settings, TgvSettings) else {}
    kind = TgvAdmm if second else TvAdmm
    linear_steps = settings.linear_steps if isinstance(settings, LinearStart) else 0

    def make() -> TvAdmm:
        if second:
            require_memory(problem.field.name, grid.shape, _TGV_BYTES_PER_VOXEL)
        field = extended_field(problem) * np.float32(scale)
        relaxation = 1.0 if radians_per_ppm else _LINEAR_RELAXATION
        return kind(grid, field, problem.mask, data_penalty=data_penalty, relaxation=relaxation)

    def solve(regularization: float, report: Progress) -> Solution:
        def suits(old: TvAdmm) -> bool:
            return not second or old.strongest <= _LARGEST_WARM_DROP * regularization * scale

        solver = problem.workspace.solver((kind, scale, linear_steps), make, suits)
        factor = min(max(regularization / by_noise, 1), _LARGEST_PENALTY_FACTOR)
        solver.tune(
            extended_weight(problem, weight, settings),
            levels,
            regularization=regularization * scale,
            gradient_penalty=penalty * factor,
            **second,
        )

        def step() -> float:
            return solver.step(nonlinear=bool(radians_per_ppm) and solver.steps >= linear_steps)

        def chi() -> Array:
            return solver.chi / np.float32(scale)

        def norms() -> Norms:
            residual = residual_norm(problem, weight, solver.chi / scale, radians_per_ppm)
            return Norms(residual, solver.regularizer_norm() / scale)

        fewest = max(WARM_ITERATIONS if solver.steps else 1, linear_steps + 1 - solver.steps)
        if not solver.steps:
            step()  # The first step only takes in the data, and leaves χ at zero.
        rule, limits = change_rule(settings), (fewest, settings.max_iterations)
        return iterate(
            problem, report, step=step, chi=chi, norms=norms, nearness=rule, limits=limits
        )

    solution = solve_at_choice(problem, settings, progress, by_noise, solve)
    return solution.noting(*edge_notices(problem, settings))
