"""Taking the steps with the trained network."""

from __future__ import annotations

import numpy as np

from qsmkit.core.base.progress import Progress, portion
from qsmkit.core.space.volume import Array, Grid
from qsmkit.sti import algebra
from qsmkit.sti.deep.network import Network
from qsmkit.sti.deep.steps import STEPS, Steps
from qsmkit.sti.problem import TensorProblem

_MIRROR = np.diag([-1.0, 1, 1, 1])
# In ppm mm^1.5. Training held few cleaner scans, and told of one, the network can run away.
_LEAST_NOISE = 0.002


def averaged_runs(
    problem: TensorProblem, template: Array | None, network: Network, progress: Progress
) -> Array:
    """The mean over the steps' estimates, for the head and for its mirror image.

    A small network's errors differ from one of these to the next, and so partly cancel.
    """
    mirrored = TensorProblem(
        problem.fields[:, ::-1].copy(),
        problem.mask[::-1].copy(),
        Grid(problem.grid.shape, _MIRROR @ problem.grid.affine @ _MIRROR),
        problem.directions @ _MIRROR[:3, :3],
    )
    other = None if template is None else _mirror_image(template)
    direct = _run(problem, template, network, portion(progress, 0, 0.5))
    reflected = _run(mirrored, other, network, portion(progress, 0.5, 1))
    return np.asarray((direct + _mirror_image(reflected)) / 2)


def _run(
    problem: TensorProblem, template: Array | None, network: Network, progress: Progress
) -> Array:
    steps = Steps(problem, _LEAST_NOISE)
    estimate = steps.start(template)
    total = np.zeros_like(estimate)
    for step in range(STEPS):
        share = portion(progress, step / STEPS, (step + 1) / STEPS)
        conditions = steps.conditions(step, has_template=template is not None)
        estimate = network.apply(steps.images(estimate, template), conditions, problem.mask, share)
        total += estimate
    return np.asarray(total / STEPS)


def _mirror_image(coefficients: Array) -> Array:
    """Of all six coefficients, or of the five traceless ones."""
    kept = slice(algebra.SYMMETRIC - len(coefficients), None)
    return algebra.combined(algebra.turning(_MIRROR[:3, :3])[kept, kept], coefficients[:, ::-1])
