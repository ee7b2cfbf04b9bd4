"""STI regularised by the mean magnetic susceptibility."""

from dataclasses import replace

from qsmkit.core.base.progress import Progress
from qsmkit.sti import algebra, priors
from qsmkit.sti.fit import fit_tensor
from qsmkit.sti.problem import TensorMethod, TensorProblem, TensorSolution


def solve(
    problem: TensorProblem, settings: priors.PriorSettings, progress: Progress
) -> TensorSolution:
    """argmin ‖M(Aχ − y)‖² + α‖χ − MMS·I‖² outside white matter + β‖W ∇ MMS‖², in ppm.

    W is 0 on the edges of a scalar map (Li and van Zijl, MRM 2014).
    """
    progress(0.0, "Finding edges")
    guide = priors.scalar_guide(problem)
    white, notices = priors.white_matter(problem, guide)
    penalties = (
        priors.isotropy(problem, ~white, settings),
        priors.morphology(problem, guide, problem.mask, settings),
    )
    solution = fit_tensor(problem, algebra.SYMMETRIC, settings, progress, penalties)
    return replace(solution, notices=notices)


METHOD = TensorMethod(
    "mmsr",
    "Keeps anisotropy to the white matter, and smooths the mean susceptibility between edges.",
    priors.PriorSettings,
    solve,
    citation="Li X, van Zijl PCM. Magn Reson Med 2014;72:610",
    orientations=6,
    title="Regularised STI (MMSR)",
)
