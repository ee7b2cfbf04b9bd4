"""What tells one denoising method from another."""

from __future__ import annotations

from dataclasses import dataclass

from qsmkit.core.base.parameters import Record
from qsmkit.core.space.volume import Shape

LARGEST_WINDOW = 31


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """How the cube of `window`³ voxels around each place is decomposed, and what is kept.

    Each echo's phase is smoothed over `phase_reach` voxels each way and taken out, unless that
    is 0. Components are complex, or else real with the real and imaginary parts side by side.
    Unless the noise is given, it is `pooled`, or else estimated in each window alone. Components
    above the noise are `shrunk`, or else kept whole. The edge of the noise is drawn as if σ were
    `strength` times as high.
    """

    window: int
    phase_reach: int
    is_complex: bool
    pooled: bool
    shrunk: bool
    strength: float = 1.0


@dataclass(frozen=True, kw_only=True)
class DenoiseSettings(Record):
    """Base of the denoising methods' records."""

    @property
    def recipe(self) -> Recipe:
        raise NotImplementedError

    def fitted_to(self, shape: Shape) -> DenoiseSettings:
        """These settings with whatever is automatic decided, for an array of this shape."""
        return self
