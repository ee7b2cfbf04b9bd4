"""A 3D array with its place in the scanner."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsmkit.core.base.errors import InputError

Array = NDArray[Any]
Shape = tuple[int, ...]
Vector = tuple[float, float, float]

SCANNER_B0: Vector = (0.0, 0.0, 1.0)
LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
_SAME_PLACE_VOXELS = 0.01


@dataclass(frozen=True, eq=False)
class Grid:
    """Where voxels lie: `affine` maps array indices to RAS mm, in which B0 is `b0_direction`."""

    shape: Shape
    affine: Array
    b0_direction: Vector = SCANNER_B0

    @property
    def voxel_size(self) -> Array:
        """Length in mm of one step along each array axis."""
        return np.asarray(np.linalg.norm(self.affine[:3, :3], axis=0))

    @property
    def voxel_volume(self) -> float:
        """Volume of one voxel in mm³."""
        return float(abs(np.linalg.det(self.affine[:3, :3])))

    @property
    def mean_voxel_size(self) -> float:
        """Side in mm of the cube with one voxel's volume."""
        return float(self.voxel_volume ** (1 / 3))

    def to_ras(self, indices: ArrayLike) -> Array:
        """RAS positions in mm of array indices, given along the last axis."""
        return np.asarray(np.asarray(indices) @ self.affine[:3, :3].T + self.affine[:3, 3])

    def matches(self, other: Grid) -> bool:
        """Whether both grids have the same voxels in the same order."""
        if self.shape != other.shape:
            return False
        corners = np.vstack([np.zeros(3), np.diag(self.shape)])
        distance = np.abs(self.to_ras(corners) - other.to_ras(corners)).max()
        return bool(distance <= _SAME_PLACE_VOXELS * self.voxel_size.min())


@dataclass(frozen=True, eq=False)
class Volume:
    """Voxel values on a grid. A fourth axis, where one is allowed, counts echoes.

    `affine` maps array indices to RAS mm, so any axis order and handedness is valid.
    `b0_direction` is in RAS. `name` is what error messages call this volume, and `notices` say
    what had to be assumed when it was read.
    """

    data: Array = field(repr=False)
    affine: Array
    b0_direction: Vector = field(default=SCANNER_B0, kw_only=True)
    name: str = field(default="volume", kw_only=True)
    notices: tuple[str, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        affine = np.asarray(self.affine, dtype=np.float64)
        if affine.shape != (4, 4) or not _spans_space(affine):
            raise InputError(
                self.name,
                "its voxel size or orientation is zero or undefined",
                "Export the image again with its geometry",
            )
        direction = np.asarray(self.b0_direction, dtype=np.float64)
        length = np.linalg.norm(direction)
        if direction.shape != (3,) or not 0 < length < np.inf:
            raise InputError(
                self.name,
                f"{self.b0_direction} is not a direction for B0",
                "Give three numbers (R, A, S) that are not all zero",
            )
        object.__setattr__(self, "data", np.asarray(self.data))
        object.__setattr__(self, "affine", affine)
        object.__setattr__(self, "b0_direction", tuple((direction / length).tolist()))

    @property
    def grid(self) -> Grid:
        return Grid(self.data.shape[:3], self.affine, self.b0_direction)

    def with_data(self, data: Array) -> Volume:
        """Other values on the same grid."""
        return replace(self, data=data)

    def derived(self, data: Array, name: str) -> Volume:
        """Another quantity on the same grid, to which this volume's notices do not apply."""
        return replace(self, data=data, name=name, notices=())


def _spans_space(affine: Array) -> bool:
    return bool(np.isfinite(affine).all() and np.linalg.matrix_rank(affine[:3, :3]) == 3)


def describe_shape(shape: Shape) -> str:
    return " x ".join(str(size) for size in shape)
