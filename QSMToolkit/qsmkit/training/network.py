"""The learned proximal operator: a residual symmetric U-Net, small enough to train on a CPU."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from qsmkit.sti.deep.steps import CHANNELS, CONDITIONS

ISOTROPIC_PPM, TRACELESS_PPM = 0.04, 0.01
"""Typical sizes of a tensor's coefficients."""

_FINE, _MIDDLE, _COARSE = 16, 48, 80
_EMBEDDING = 48
_STEP_GAIN = 2.0
_GATES = 4
_SHARP_CHANNELS = 13  # The rest are the template, which is too smooth to need the finest level.


class _Residual(nn.Module):
    """Two convolutions. Between them the conditions scale and shift each channel."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first = nn.Conv3d(width, width, 3, padding=1, bias=False)
        self.second = nn.Conv3d(width, width, 3, padding=1, bias=False)
        self.modulation = nn.Linear(_EMBEDDING, 2 * width)
        nn.init.zeros_(self.modulation.weight)
        nn.init.zeros_(self.modulation.bias)

    def forward(self, images: Tensor, embedding: Tensor) -> Tensor:
        scale, shift = self.modulation(embedding)[..., None, None, None].chunk(2, dim=1)
        return images + self.second(functional.silu(self.first(images) * (1 + scale) + shift))


class Proximal(nn.Module):
    """χ ← P(χ + α·step), from the images and conditions of `Steps`, in ppm.

    P adds a U-Net's output to its argument. The U-Net also sees the step by itself, which tells it
    where the estimate disagrees with the data, and it can scale the estimate, the step and the
    template voxel by voxel. Its finest level is thin, as on a CPU that level waits on memory.
    """

    def __init__(self) -> None:
        super().__init__()
        sizes = torch.tensor([ISOTROPIC_PPM] + 5 * [TRACELESS_PPM])
        scales = torch.cat([1 / sizes, _STEP_GAIN / sizes, torch.ones(1)])
        units = torch.cat([sizes, torch.ones(_GATES)])
        self.register_buffer("units", units.view(-1, 1, 1, 1, 1), persistent=False)
        self.register_buffer("scales", scales.view(1, -1, 1, 1, 1), persistent=False)
        self.alpha = nn.Parameter(torch.ones(()))
        self.embed = nn.Sequential(
            nn.Linear(CONDITIONS, _EMBEDDING),
            nn.SiLU(),
            nn.Linear(_EMBEDDING, _EMBEDDING),
            nn.SiLU(),
        )
        self.enter = nn.Conv3d(_SHARP_CHANNELS, _FINE, 3, padding=1)
        self.enter_template = nn.Conv3d(CHANNELS - _SHARP_CHANNELS, _MIDDLE, 1, bias=False)
        self.to_middle = nn.Conv3d(_FINE, _MIDDLE, 2, stride=2)
        self.encode = _Residual(_MIDDLE)
        self.to_coarse = nn.Conv3d(_MIDDLE, _COARSE, 2, stride=2)
        self.bottom = nn.ModuleList([_Residual(_COARSE), _Residual(_COARSE)])
        self.from_coarse = nn.ConvTranspose3d(_COARSE, _MIDDLE, 2, stride=2)
        self.decode = _Residual(_MIDDLE)
        self.from_middle = nn.ConvTranspose3d(_MIDDLE, _FINE, 2, stride=2)
        self.leave = nn.Conv3d(_FINE, len(sizes) + _GATES, 3, padding=1, bias=False)
        nn.init.zeros_(self.leave.weight)

    def forward(self, images: Tensor, conditions: Tensor) -> Tensor:
        embedding = self.embed(conditions)
        # Units are folded into the weights, which are far smaller than the images.
        weight = self.enter.weight * self.scales
        fine = functional.conv3d(images[:, :_SHARP_CHANNELS], weight, self.enter.bias, padding=1)
        template = images[:, _SHARP_CHANNELS:, ::2, ::2, ::2] / TRACELESS_PPM
        middle = self.encode(self.to_middle(fine) + self.enter_template(template), embedding)
        coarse = self.to_coarse(middle)
        for block in self.bottom:
            coarse = block(coarse, embedding)
        middle = self.decode(middle + self.from_coarse(coarse), embedding)
        fine = functional.relu(self.from_middle(middle) + fine, inplace=True)
        output = functional.conv3d(fine, self.leave.weight * self.units, padding=1).contiguous()
        trace, traceless, gates = output.split([1, 5, _GATES], dim=1)
        # Unbounded gates would square a strong source at every step.
        keep, follow, follow_trace, lean = gates.tanh().split(1, dim=1)
        old_trace, old, trace_step, step, _, usual = images.contiguous().split(
            [1, 5, 1, 5, 1, 5], 1
        )
        trace = trace + old_trace + (self.alpha + follow_trace) * trace_step
        traceless = traceless + (1 + keep) * old + (self.alpha + follow) * step + lean * usual
        return torch.cat([trace, traceless], dim=1)
