"""The default inversion."""

from dataclasses import dataclass, replace
from functools import partial

from qsmkit.core.methods import Method
from qsmkit.core.parameters import parameter
from qsmkit.core.progress import Progress, portion
from qsmkit.dipolelets.finder import locate_sources
from qsmkit.dipolelets.sources import Source, SourceSettings
from qsmkit.dipolelets.windows import BandSettings
from qsmkit.inversion.detail import restore_detail
from qsmkit.inversion.noise import noise_of
from qsmkit.inversion.problem import Problem, Solution
from qsmkit.inversion.variation import TvSettings, solve_total_variation, variation_weight


@dataclass(frozen=True, kw_only=True)
class AutoSettings(SourceSettings, TvSettings):
    """The solver's settings, and the source finder's."""

    detail: float = parameter(
        1.0,
        "Fine detail",
        "How much of the detail that smoothing removed is given back, away from the cone.",
        limits=(0, 1),
    )


def solve(problem: Problem, settings: AutoSettings, progress: Progress) -> Solution:
    """argmin ½ ‖W (F⁻¹DFχ − f)‖² + λ ‖∇χ‖₁ in ppm, with W = 0 on the phase errors.

    The source finder names the errors, unless the caller already has. λ is large enough for the
    scan's model error, and `restore_detail` gives back what that costs away from the cone.
    """
    sources: tuple[Source, ...] = ()
    if problem.excluded is None:
        key = tuple(getattr(settings, name) for name in SourceSettings.parameters())
        search = partial(_without_errors, problem, settings, portion(progress, 0, 0.25))
        problem, sources = problem.memo.get("without errors", key, search)
        progress = portion(progress, 0.25, 1)
    weight, noise = problem.weight(), noise_of(problem)
    solution = solve_total_variation(
        problem,
        weight,
        settings,
        progress,
        usual=variation_weight(problem, noise.misfit),
        finish=partial(restore_detail, problem, weight, settings.detail)
        if settings.detail
        else None,
    )
    return replace(solution, sources=sources).noting(model_error=noise.model_error)


def _without_errors(
    problem: Problem, settings: SourceSettings, progress: Progress
) -> tuple[Problem, tuple[Source, ...]]:
    found = locate_sources(problem.field, problem.mask, settings, BandSettings(), progress=progress)
    return replace(problem, excluded=found.exclusion().data), found.sources


METHOD = Method(
    "auto",
    "Total variation that ignores phase errors and keeps true lesions.",
    AutoSettings,
    solve,
    phrase="total-variation inversion that ignores the phase errors found by dipole-let analysis",
    citation="Contreras-Zúñiga, et al. arXiv:2510.24705",
)
