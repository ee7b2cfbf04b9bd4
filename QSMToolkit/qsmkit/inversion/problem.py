"""What every inversion method takes and returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from qsmkit.core.fill import fill_smoothly
from qsmkit.core.volume import Array, Volume
from qsmkit.dipolelets.sources import Source


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """A field in ppm, cropped and padded for FFTs, with how far each voxel can be trusted.

    `precision` comes from the magnitude: 1 for typical tissue, and 0 outside the mask.
    `excluded` is None when nobody has said which voxels are errors.
    """

    field: Volume
    mask: Array
    precision: Array
    excluded: Array | None = None
    radians_per_ppm: float | None = None

    def weight(self) -> Array:
        return self.precision if self.excluded is None else self.precision * ~self.excluded

    def repaired_field(self) -> Volume:
        """The field with the excluded voxels filled in, for steps that take no weight."""
        if self.excluded is None:
            return self.field
        return self.field.with_data(fill_smoothly(self.field.data, self.excluded, self.mask))


@dataclass(frozen=True, eq=False)
class Solution:
    """χ in ppm on the problem's grid. `figures` are what the method chose or counted."""

    chi: Array
    figures: Mapping[str, float] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    sources: tuple[Source, ...] = ()
