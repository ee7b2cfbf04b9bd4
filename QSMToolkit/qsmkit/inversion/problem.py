"""What every inversion method takes and returns."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from dataclasses import field as attribute
from typing import NamedTuple

import numpy as np

from qsmkit.core.base.memo import Kept, Memo
from qsmkit.core.numerics.fill import fill_smoothly
from qsmkit.core.space.volume import Array, Volume
from qsmkit.dipolelets.sources import Source

Watcher = Callable[[int, float, Callable[[], Array]], None]
"""Called after each iteration with its number, its change, and a function that gives χ in ppm."""


class Workspace:
    """What lasts from one solve to the next, so that tuning starts warm: a solver and a watcher."""

    def __init__(self) -> None:
        self.watcher: Watcher | None = None
        self._memo = Memo()

    def solver(
        self, kind: Hashable, make: Callable[[], Kept], suits: Callable[[Kept], bool] | None = None
    ) -> Kept:
        """The last solver if it is of this kind and its state `suits`, and otherwise a new one."""
        if suits and not suits(self._memo.get("solver", kind, make)):
            self.restart()
        return self._memo.get("solver", kind, make)

    def restart(self) -> None:
        """Make the next solve start from zero."""
        self._memo.forget("solver")


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """A field in ppm, cropped and padded for FFTs, with how far each voxel can be trusted.

    `precision` comes from the magnitude: 1 for typical tissue, and 0 outside the mask.
    `surroundings` are the voxels that the scan covers and the mask does not. `excluded` is None
    when nobody has said which voxels are errors. `object_size` is relative to a human brain.
    `memo` holds what was derived from these arrays, so a changed copy gets a new one, but shares
    the `workspace`.
    """

    field: Volume
    mask: Array
    precision: Array
    magnitude: Array | None = None
    surroundings: Array | None = None
    excluded: Array | None = None
    radians_per_ppm: float | None = None
    object_size: float = 1.0
    workspace: Workspace = attribute(default_factory=Workspace)
    memo: Memo = attribute(default_factory=Memo, init=False)

    def weight(self) -> Array:
        if self.excluded is None or not self.excluded.any():
            return self.precision
        return np.asarray(self.precision * ~self.excluded)

    def repaired_field(self) -> Volume:
        """The field with the excluded voxels filled in, for steps that take no weight."""
        if self.excluded is None:
            return self.field
        return self.field.with_data(fill_smoothly(self.field.data, self.excluded, self.mask))


class Norms(NamedTuple):
    """A point of the L-curve: the RMS weighted data residual in ppm, and the regulariser's norm."""

    residual: float
    regularizer: float


@dataclass(frozen=True, eq=False)
class Solution:
    """χ in ppm on the problem's grid. `figures` are what the method chose or counted.

    `norms` reads the solver's state, so it holds only until the problem is solved again.
    `history` is the relative change of χ in each iteration.
    """

    chi: Array
    norms: Callable[[], Norms]
    figures: Mapping[str, float] = attribute(default_factory=dict)
    notices: tuple[str, ...] = ()
    sources: tuple[Source, ...] = ()
    history: tuple[float, ...] = ()

    def noting(self, *notices: str, **figures: float) -> Solution:
        return replace(self, figures={**figures, **self.figures}, notices=(*notices, *self.notices))
