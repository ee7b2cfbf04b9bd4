"""How far apart B0's directions lie, and which methods that is enough for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.methods import methods_in
from qsmkit.core.space.volume import Array
from qsmkit.sti.model import dyads_of
from qsmkit.sti.problem import TensorMethod

DEFAULT_METHOD = "deepsti"
_FULL_TENSOR = 6
_SAME_DEGREES = 0.5
_NARROW_DEGREES = 5.0
# Of the fourth singular value to the first. Turns about one axis, or of under 7°, give less.
_LEAST_CURVATURE = 0.004


def tensor_methods() -> dict[str, TensorMethod]:
    return cast("dict[str, TensorMethod]", methods_in("qsmkit.sti.methods"))


def angles_between(directions: Array) -> Array:
    """In degrees, for every pair. B0 and its opposite give the same field."""
    return np.asarray(np.degrees(np.arccos(np.clip(np.abs(directions @ directions.T), 0, 1))))


@dataclass(frozen=True, eq=False)
class Spread:
    """`directions` are unit vectors, one in each row."""

    directions: Array

    @property
    def widest(self) -> float:
        return float(angles_between(self.directions).max())

    @property
    def distinct(self) -> int:
        repeats = np.tril(angles_between(self.directions) < _SAME_DEGREES, -1).any(axis=1)
        return int(np.count_nonzero(~repeats))

    def shortfall(self, method: TensorMethod, subject: str = "it") -> str:
        """Why the method cannot work from these orientations, or nothing if it can."""
        count, needed = len(self.directions), method.orientations
        if count < needed:
            given = "is 1" if count == 1 else f"are {count}"
            return f"{subject} needs {needed} or more orientations, and there {given}"
        if needed > 1 and self.widest < _NARROW_DEGREES:
            return f"the orientations are nearly identical, within {self.widest:.1f}° of each other"
        if self.distinct < needed:
            return (
                f"{subject} needs {needed} different orientations, and only {self.distinct} differ"
            )
        if needed >= _FULL_TENSOR:
            strengths = np.linalg.svd(dyads_of(self.directions).reshape(-1, 9), compute_uv=False)
            if strengths[3] < _LEAST_CURVATURE * strengths[0]:
                return "the orientations are nearly identical, or are all turns about one axis"
        return ""

    @property
    def supported(self) -> list[str]:
        return [name for name, method in tensor_methods().items() if not self.shortfall(method)]

    def require(self, method: TensorMethod) -> None:
        if cause := self.shortfall(method):
            remedy = f"Use {' or '.join(self.supported)}, or scan more head positions"
            raise InputError(f"method {method.name}", cause, remedy)

    def statement(self) -> list[str]:
        """The spread, what it supports, and why not the rest."""
        count = len(self.directions)
        lines = [
            f"{count} orientations, up to {self.widest:.0f}° apart."
            if count > 1
            else "One orientation."
        ]
        lines.append(f"Enough for {', '.join(self.supported)}.")
        refused: dict[str, list[str]] = {}
        for name, method in tensor_methods().items():
            refused.setdefault(self.shortfall(method), []).append(name)
        for cause, names in refused.items():
            if cause:
                cause = self.shortfall(tensor_methods()[names[0]], "each") if names[1:] else cause
                lines.append(f"Not for {', '.join(names)}: {cause}.")
        return lines
