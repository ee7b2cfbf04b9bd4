"""One round of training: new heads, the network's steps on them, and descent on their patches.

Every step is trained to return the true tensor from what the earlier steps really gave it. No
gradient passes between steps, so a patch costs one pass of the network, and the field is still
that of the whole head.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from qsmkit.training.checkpoints import Checkpoint
from qsmkit.training.examples import Example
from qsmkit.training.heads import Random
from qsmkit.training.network import ISOTROPIC_PPM, TRACELESS_PPM
from qsmkit.training.unrolling import batched, stages_of

# Patches and their side. Small ones vary more for the same cost; large ones show more context.
_BATCHES = ((4, 24), (4, 24), (2, 32))
_AVERAGED_BATCHES = 150
_PEAK_RATE = 1.5e-3
_WARM_UP_BATCHES = 60
_DECAY_SHARE = 0.8
_ISOTROPIC_WEIGHT = 0.8
_ANGLE_WEIGHT = 1.5
_FIBRE_NORM_PPM = 0.01


def train_round(
    checkpoint: Checkpoint, examples: list[Example], batches: int, rounds: int, random: Random
) -> float:
    """Descend on this many batches of patches from the examples, and return the mean loss."""
    network = checkpoint.network
    stages = [stage for example in examples for stage in stages_of(example, checkpoint.averaged)]
    losses = []
    for number in range(checkpoint.rounds_done * batches, (checkpoint.rounds_done + 1) * batches):
        count, length = _BATCHES[number % len(_BATCHES)]
        cut = [stages[index].patch(length, random) for index in random.choice(len(stages), count)]
        images, conditions, truth = (batched(list(part)) for part in zip(*cut, strict=True))
        network.zero_grad()
        loss = _loss(network(images, conditions), truth, images[:, 12])
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0)
        left = 1 - number / (rounds * batches)
        rate = _PEAK_RATE * min(1, (number + 1) / _WARM_UP_BATCHES, left / _DECAY_SHARE)
        for optimiser in checkpoint.optimisers.values():
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
        share = 1 / min(1 + number / 5, _AVERAGED_BATCHES)
        for mean, weight in zip(
            checkpoint.averaged.parameters(), network.parameters(), strict=True
        ):
            mean.detach().lerp_(weight.detach(), share)
        losses.append(loss.item())
    checkpoint.rounds_done += 1
    return float(np.mean(losses))


def _loss(estimate: Tensor, truth: Tensor, mask: Tensor) -> Tensor:
    """The L1 norm over voxels of the tensor's error, and the angle between the traceless parts."""
    trace, traceless = estimate.split([1, 5], dim=1)
    target = truth[:, 1:]

    def norm(values: Tensor) -> Tensor:
        return (values.square().sum(dim=1) + 1e-8).sqrt()

    error = norm(traceless - target) / TRACELESS_PPM
    trace_error = functional.l1_loss(trace, truth[:, :1], reduction="none")[:, 0] / ISOTROPIC_PPM
    size = norm(target)
    cosine = (traceless * target).sum(dim=1) / (size * (norm(traceless) + 1e-3))
    angle = (1 - cosine) * (size > _FIBRE_NORM_PPM)
    total = error + _ISOTROPIC_WEIGHT * trace_error + _ANGLE_WEIGHT * angle
    return (total * mask).sum() / mask.sum()
