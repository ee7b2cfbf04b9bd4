"""The default inversion."""

from dataclasses import dataclass, replace

from qsmkit.core.methods import Method
from qsmkit.core.progress import Progress, portion
from qsmkit.dipolelets.finder import locate_sources
from qsmkit.dipolelets.sources import SourceSettings
from qsmkit.dipolelets.windows import BandSettings
from qsmkit.inversion.problem import Problem, Solution
from qsmkit.inversion.variation import TvSettings, solve_total_variation


@dataclass(frozen=True, kw_only=True)
class AutoSettings(SourceSettings, TvSettings):
    """The solver's settings, and the source finder's."""


def solve(problem: Problem, settings: AutoSettings, progress: Progress) -> Solution:
    """argmin ½ ‖W (F⁻¹DFχ − f)‖² + λ ‖∇χ‖₁ in ppm, with W = 0 on the phase errors.

    The source finder names the errors, unless the caller already has.
    """
    if problem.excluded is not None:
        return solve_total_variation(problem, problem.weight(), settings, progress)
    found = locate_sources(
        problem.field, problem.mask, settings, BandSettings(), progress=portion(progress, 0, 0.25)
    )
    sources, noise_level = found.sources, found.noise_level
    problem = replace(problem, excluded=found.exclusion().data)
    del found  # Its volumes would add to the solver's peak memory.
    solution = solve_total_variation(
        problem, problem.weight(), settings, portion(progress, 0.25, 1), noise_level=noise_level
    )
    return replace(solution, sources=sources)


METHOD = Method(
    "auto",
    "Total variation that ignores phase errors and keeps true lesions.",
    AutoSettings,
    solve,
    phrase="total-variation inversion that ignores the phase errors found by dipole-let analysis",
    citation="Contreras-Zúñiga, et al. arXiv:2510.24705",
)
