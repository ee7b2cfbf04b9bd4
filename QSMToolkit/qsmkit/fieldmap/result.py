"""What every field method returns."""

from __future__ import annotations

from dataclasses import dataclass

from qsmkit.core.space.volume import Volume


@dataclass(frozen=True, eq=False, kw_only=True)
class TotalField:
    """Maps on the scan's grid, all zero outside the mask that they were computed in.

    `field` and its standard deviation `noise` are in ppm. `quality` runs from 0, where the phase
    says nothing, to 1.
    """

    field: Volume
    noise: Volume
    quality: Volume
    notices: tuple[str, ...] = ()
