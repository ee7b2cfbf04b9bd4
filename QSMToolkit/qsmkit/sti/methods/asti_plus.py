"""Asymmetric STI with anatomical constraints: aSTI+."""

from dataclasses import replace

from qsmkit.core.base.progress import Progress
from qsmkit.sti import algebra, priors
from qsmkit.sti.fit import fit_tensor
from qsmkit.sti.problem import TensorMethod, TensorProblem, TensorSolution


def solve(
    problem: TensorProblem, settings: priors.PriorSettings, progress: Progress
) -> TensorSolution:
    """aSTI + α‖χ − MMS·I‖² in CSF + β‖W ∇ MMS‖² in white matter, in ppm.

    W is 0 on the edges of a scalar map (Shi et al., IEEE JBHI 2022).
    """
    progress(0.0, "Finding edges")
    guide = priors.scalar_guide(problem)
    white, notices = priors.white_matter(problem, guide)
    penalties = [priors.morphology(problem, guide, white, settings)]
    if problem.csf is None:
        notices += ("No CSF mask was given, so isotropy is not enforced anywhere.",)
    else:
        penalties.append(priors.isotropy(problem, problem.csf, settings))
    solution = fit_tensor(problem, algebra.ASYMMETRIC, settings, progress, penalties)
    return replace(solution, notices=notices)


METHOD = TensorMethod(
    "asti-plus",
    "As asti, with isotropic CSF and a smooth mean susceptibility in white matter.",
    priors.PriorSettings,
    solve,
    citation="Shi Y, et al. IEEE J Biomed Health Inform 2022;26:4508",
    orientations=6,
    title="Asymmetric STI+",
)
