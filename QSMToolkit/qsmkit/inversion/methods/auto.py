"""The default inversion."""

from dataclasses import dataclass, replace
from functools import partial

from qsmkit.core.base.methods import Method
from qsmkit.core.base.parameters import parameter
from qsmkit.core.base.progress import Progress, portion
from qsmkit.dipolelets.finding import locate_sources
from qsmkit.dipolelets.sources import Source, SourceSettings
from qsmkit.dipolelets.windows import BandSettings
from qsmkit.inversion.adaptive.model import Model
from qsmkit.inversion.choice import solve_at_choice
from qsmkit.inversion.edges import edge_levels, edge_notices
from qsmkit.inversion.iteration import change_rule, iterate
from qsmkit.inversion.noise import noise_of
from qsmkit.inversion.operators import residual_norm
from qsmkit.inversion.outside import extended_field, extended_weight
from qsmkit.inversion.problem import Norms, Problem, Solution
from qsmkit.inversion.variation import TvSettings


@dataclass(frozen=True, kw_only=True)
class AutoSettings(SourceSettings, TvSettings):
    """The solver's settings, and the source finder's."""

    detail: float = parameter(
        1.0,
        "Fine detail",
        "How much faint texture is kept between the edges. Less gives a flatter map.",
        limits=(0, 1),
    )
    distrust: float = parameter(
        1.0,
        "Distrust of misfits",
        "How fast data lose weight where no map fits them. At 0, errors that remain draw streaks.",
        limits=(0, 10),
    )


def solve(problem: Problem, settings: AutoSettings, progress: Progress) -> Solution:
    """argmin ½ ‖W (F⁻¹DFχ + b − f)‖² + ½ Σ |b̂|² / B + ½ Σ ∇χᵀ P ∇χ in ppm, over χ and b.

    W is 0 on the phase errors, which the source finder names unless the caller already has.
    b is the field that no χ explains. `Prior` and `Errors` define P, W and B, and
    docs/researcher/methods/default.md describes the whole.
    """
    sources: tuple[Source, ...] = ()
    if problem.excluded is None:
        key = tuple(getattr(settings, name) for name in SourceSettings.parameters())
        search = partial(_without_errors, problem, settings, portion(progress, 0, 0.25))
        problem, sources = problem.memo.get("without errors", key, search)
        progress = portion(progress, 0.25, 1)
    progress(0.0, "Preparing the solver")
    model = Model(problem)
    at_weight = partial(_solve_at, problem, model, settings)
    solution = solve_at_choice(problem, settings, progress, model.usual_regularization(), at_weight)
    return replace(solution, sources=sources).noting(
        *edge_notices(problem, settings), model_error=noise_of(problem).model_error
    )


def _without_errors(
    problem: Problem, settings: SourceSettings, progress: Progress
) -> tuple[Problem, tuple[Source, ...]]:
    choices = settings, BandSettings(), None
    found = locate_sources(problem.field, problem.mask, *choices, progress, problem.object_size)
    return replace(problem, excluded=found.exclusion().data), found.sources


def _solve_at(
    problem: Problem,
    model: Model,
    settings: AutoSettings,
    regularization: float,
    progress: Progress,
) -> Solution:
    from qsmkit.inversion.adaptive.admm import AdaptiveAdmm

    prior = model.prior(regularization, settings.detail, edge_levels(problem, settings))
    weight = extended_weight(problem, problem.weight(), settings, model.living)

    def make() -> AdaptiveAdmm:
        # Background removal leaves any offset, which χ could only imitate with a broad shading.
        centred = extended_field(problem) - noise_of(problem).offset
        return AdaptiveAdmm(problem.field.grid, centred, problem.mask)

    errors = model.errors(weight, settings.distrust)
    solver = problem.workspace.solver(AdaptiveAdmm, make, lambda old: old.can_follow(prior, errors))
    solver.tune(prior, errors)
    rule = change_rule(settings)

    def nearness(change: float) -> float:
        # The steps between lessons change little, however much is left to learn.
        return min(rule(change), max(solver.learned, rule(2 * solver.lesson_change)))

    def norms() -> Norms:
        residual = residual_norm(problem, problem.weight(), solver.chi)
        return Norms(residual, solver.regularizer_norm())

    return iterate(
        problem,
        progress,
        step=solver.step,
        chi=lambda: solver.chi.copy(),
        norms=norms,
        nearness=nearness,
        limits=(1, settings.max_iterations),
    )


METHOD = Method(
    "auto",
    "Learns the map's edges and the field's errors, and ignores phase errors.",
    AutoSettings,
    solve,
    phrase="structure-tensor-regularised inversion that ignores the phase errors found by "
    "dipole-let analysis",
    citation="Contreras-Zúñiga, et al. arXiv:2510.24705",
    title="Automatic",
)
