"""What every tensor method is given, and what it returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from qsmkit.core.base.methods import Method
from qsmkit.core.space.volume import Array, Grid
from qsmkit.sti import algebra
from qsmkit.sti.model import dyads_of

# A combination of orientations that is this much weaker than the strongest holds only noise.
_NEGLIGIBLE = 1e-4
_MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True, eq=False)
class TensorProblem:
    """Registered fields in ppm along axis 0, zero outside `mask`, on a grid with room around it.

    `directions` are unit vectors along B0, in the frame of the grid's affine. The optional tissue
    masks are on the same grid.
    """

    fields: Array
    mask: Array
    grid: Grid
    directions: Array
    name: str = "fields"
    white_matter: Array | None = None
    csf: Array | None = None

    @cached_property
    def _mixing(self) -> Array:
        """Orthonormal rows that combine the orientations into at most six independent ones."""
        rows = dyads_of(self.directions).reshape(-1, 9)
        left, strengths, _ = np.linalg.svd(rows, full_matrices=False)
        return np.asarray(left[:, strengths > _NEGLIGIBLE * strengths[0]].T)

    @cached_property
    def dyads(self) -> Array:
        """The model's dyads for `data`."""
        return np.asarray(np.einsum("rn,nij->rij", self._mixing, dyads_of(self.directions)))

    @cached_property
    def data(self) -> Array:
        """The independent fields. Fitting them is fitting all, and their noise is as large."""
        return algebra.combined(self._mixing, self.fields)

    @cached_property
    def noise(self) -> float:
        """The SD of one field's noise, in ppm.

        It is measured on the weakest combination of the orientations, which holds least signal,
        by the finest diagonal Haar detail (Donoho and Johnstone, Biometrika 1994).
        """
        left = np.linalg.svd(dyads_of(self.directions).reshape(-1, 9))[0]
        detail, inside = algebra.combined(left[:, -1:].T, self.fields)[0], self.mask
        for axis in range(3):
            detail = np.diff(detail, axis=axis) / np.float32(np.sqrt(2))
            inside = np.delete(inside, 0, axis) & np.delete(inside, -1, axis)
        return _MAD_TO_SIGMA * float(np.median(np.abs(detail[inside]))) if inside.any() else 0.0

    @cached_property
    def level(self) -> float:
        """The root mean square of the fields inside the mask, in ppm."""
        return float(np.sqrt(np.mean(np.square(self.fields[:, self.mask]), dtype=np.float64)))


@dataclass(frozen=True, eq=False)
class TensorSolution:
    """`tensor` holds coefficients (see `algebra`) in ppm, on the problem's grid."""

    tensor: Array
    figures: Mapping[str, float] = field(default_factory=dict)
    notices: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class TensorMethod(Method):
    """`orientations` is the least number that it needs."""

    orientations: int
