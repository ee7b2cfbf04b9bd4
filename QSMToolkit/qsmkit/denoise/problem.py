"""What every denoising method takes, and where it leaves its result."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from qsmkit.core.numerics.box import Block
from qsmkit.core.space.volume import Array
from qsmkit.denoise.echoes import Echoes

NoiseMap = Callable[[Block], Array]
"""Gives σ in each voxel of a block."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Target:
    """The arrays for one `block`. `variance` and `rank` are summed over the coils."""

    block: Block
    magnitude: Array
    phase: Array | None
    variance: Array
    rank: Array

    @classmethod
    def empty(cls, block: Block, magnitude: Array, has_phase: bool) -> Target:
        """Arrays that are laid out like the scan's."""
        part = magnitude[block]
        image = part[..., 0] if part.ndim == 4 else part[..., 0, 0]
        return cls(
            block=block,
            magnitude=np.empty_like(part, np.float32),
            phase=np.empty_like(part, np.float32) if has_phase else None,
            variance=np.zeros_like(image, np.float32),
            rank=np.zeros_like(image, np.float32),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """One `coil` to denoise. Without a `noise` map, each window estimates its own level."""

    echoes: Echoes
    coil: int
    noise: NoiseMap | None
    targets: Sequence[Target]
