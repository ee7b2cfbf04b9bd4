"""Running the network through its steps on whole heads, and cutting patches from each step."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from qsmkit.core.numerics.box import bounding_box
from qsmkit.core.space.volume import Array
from qsmkit.sti.deep.steps import STEPS
from qsmkit.training.examples import Example
from qsmkit.training.heads import Random
from qsmkit.training.network import Proximal


@dataclass(frozen=True, eq=False)
class Stage:
    """What the network is given at one step of one example, and what it should return."""

    images: Array
    conditions: Array
    truth: Array
    mask: Array

    def patch(self, length: int, random: Random) -> tuple[Array, Array, Array]:
        """A cube around a voxel of the mask, moved inward so that little of it is empty."""
        centre = np.unravel_index(random.choice(np.flatnonzero(self.mask)), self.mask.shape)
        block = [slice(None)]
        for middle, side, size in zip(
            centre, bounding_box(self.mask), self.mask.shape, strict=True
        ):
            start = min(max(middle - length // 2, side.start - 2), side.stop + 2 - length)
            start = max(min(start, size - length), 0)
            block.append(slice(start, start + length))
        return self.images[tuple(block)], self.conditions, self.truth[tuple(block)]


def stages_of(example: Example, network: Proximal) -> list[Stage]:
    estimate, stages = example.steps.start(example.template), list[Stage]()
    for step in range(STEPS):
        if stages:
            estimate = output_of(stages[-1], network)
        images = example.steps.images(estimate, example.template)
        conditions = example.steps.conditions(step, has_template=example.template is not None)
        stages.append(Stage(images, conditions, example.truth, example.problem.mask))
    return stages


def output_of(stage: Stage, network: Proximal) -> Array:
    block = [slice(None)]
    for side, size in zip(bounding_box(stage.mask), stage.mask.shape, strict=True):
        length = min(-(-(side.stop - side.start) // 4) * 4, size)
        start = min(side.start, size - length)
        block.append(slice(start, start + length))
    estimate = np.zeros_like(stage.truth)
    with torch.no_grad():
        output = network(batched([stage.images[tuple(block)]]), batched([stage.conditions]))
    estimate[tuple(block)] = output[0].numpy()
    return np.asarray(estimate * stage.mask)


def batched(arrays: list[Array]) -> Tensor:
    """Images get their channels last in memory, which makes convolutions a third faster."""
    batch = torch.from_numpy(np.stack(arrays))
    return batch.contiguous(memory_format=torch.channels_last_3d) if batch.ndim == 5 else batch
