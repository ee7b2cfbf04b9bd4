"""Simulated acquisitions of the random heads, and the template that is their mean."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from qsmkit.core.numerics.morphology import interior
from qsmkit.core.space.volume import Array
from qsmkit.sti import algebra
from qsmkit.sti.deep.steps import Steps
from qsmkit.sti.deep.template import SIDE, Pose, place
from qsmkit.sti.model import TensorModel, dyads_of
from qsmkit.sti.phantoms.tensors import random_directions, scaled_anisotropy, tensor_of, with_noise
from qsmkit.sti.phantoms.textures import smooth_noise
from qsmkit.sti.problem import TensorProblem
from qsmkit.training.heads import Anatomy, Head, Random

# How often each number of orientations is drawn.
_COUNTS = {1: 0.27, 2: 0.13, 3: 0.2, 4: 0.08, 5: 0.04, 6: 0.2, 8: 0.04, 12: 0.04}
_TEMPLATE_SHARE = 0.88


@dataclass(frozen=True, eq=False)
class Example:
    """A reconstruction problem with its answer. `template` is None where none is offered."""

    truth: Array
    problem: TensorProblem
    steps: Steps
    template: Array | None


def example_of(head: Head, fields: Array, directions: Array, template: Array | None) -> Example:
    problem = TensorProblem(fields * head.mask, head.mask, head.grid, directions)
    pose = Pose.of(head.mask, head.grid)
    placed = None
    if template is not None and pose.is_brain:
        placed = place(template, pose, head.mask, head.grid)
    return Example(head.tensor * head.mask, problem, Steps(problem), placed)


def random_example(anatomy: Anatomy, template: Array, random: Random) -> Example:
    """A random head, scanned at random orientations, with noise and some of real scans' faults."""
    head = anatomy.head(random)
    count = int(random.choice(list(_COUNTS), p=list(_COUNTS.values())))
    widest = 25.0 if random.random() < 0.85 else random.uniform(10, 90)
    directions = random_directions(count, widest, random)
    if random.random() < 0.3:  # A first scan at rest, whose slices may be tilted.
        directions[0] = 0, 0, 1
        directions = Rotation.from_euler("xyz", random.normal(0, [10, 3, 3]), True).apply(
            directions
        )
    fields = TensorModel(head.grid, dyads_of(directions)).forward(head.tensor)
    snr_db = random.uniform(7, 15) if random.random() < 0.65 else random.uniform(4, 30)
    fields = with_noise(fields, head.mask, snr_db, random)
    level = fields[:, head.mask].std()
    if random.random() < 0.2:  # What background removal and the model leave unexplained.
        for scale_mm, share in ((random.uniform(1.5, 4), 0.15), (25, 0.3)):
            size = np.float32(random.uniform(0, share) * level)
            fields += size * np.array([smooth_noise(head.grid, scale_mm, random) for _ in fields])
    if random.random() < 0.5:
        fields -= fields[:, head.mask].mean(axis=1)[:, None, None, None]
    if random.random() < 0.25:  # Masks of real scans leave out tissue that still has a field.
        head = Head(head.tensor, interior(head.mask), head.grid)
    offered = template if random.random() < _TEMPLATE_SHARE else None
    return example_of(head, fields, directions, offered)


def mean_template(anatomy: Anatomy, heads: int, random: Random) -> Array:
    """The mean traceless tensor of deformed brains, by their position in the mask."""
    sums: Array = np.zeros((algebra.SYMMETRIC, SIDE**3))
    for _ in range(heads):
        fibres = anatomy.brain(random)
        tensor = tensor_of(fibres, np.zeros(fibres.grid.shape), scaled_anisotropy(fibres), random)
        pose = Pose.of(fibres.mask, fibres.grid)
        values = algebra.combined(algebra.turning(pose.rotation.T), tensor[:, fibres.mask])
        values[0] = 1  # Counts the voxels.
        cells = np.round(pose.cells(fibres.mask, fibres.grid)).astype(int)
        flat = np.ravel_multi_index(tuple(cells), (SIDE,) * 3, mode="clip")
        sums += [np.bincount(flat, image, SIDE**3) for image in values]
    sums = sums.reshape(-1, SIDE, SIDE, SIDE)
    sums += np.einsum("ab,b...->a...", algebra.turning(np.diag([-1.0, 1, 1])), sums[:, ::-1])
    sums = ndimage.gaussian_filter(sums, (0, 0.5, 0.5, 0.5))
    return np.asarray(sums[1:] / (sums[0] + 0.05 * sums[0].max()), np.float32)
