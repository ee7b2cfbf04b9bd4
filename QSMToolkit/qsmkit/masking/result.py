"""What every masking step returns."""

from __future__ import annotations

from dataclasses import dataclass

from qsmkit.core.base.errors import InputError
from qsmkit.core.space.volume import Array, Volume


@dataclass(frozen=True, eq=False)
class BrainMask:
    """A boolean `mask` on the scan's grid, which is never empty."""

    mask: Volume
    notices: tuple[str, ...] = ()


def brain_mask(inside: Array, source: Volume, remedy: str, *notices: str) -> BrainMask:
    """The result on the grid of `source`, or an error with this remedy when it is empty."""
    if not inside.any():
        raise InputError(source.name, "no voxel is left in the mask", remedy)
    return BrainMask(source.derived(inside, "brain mask"), notices)
