"""The mean fibre layout of the training brains, placed on a head by the shape of its mask."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from qsmkit.core.space.volume import Array, Grid
from qsmkit.sti import algebra

SIDE = 27
"""The template is a cube of this many cells, which spans ±`_REACH` SD of the mask."""

_REACH = 2.4
_FORWARD = np.array([0.0, 1.0, 0.0])
# What whole human brains measure. A slab, a child's phantom or a ball does not.
_BRAIN_SD_MM = np.array([[24.0, 30.0, 21.0], [38.0, 47.0, 35.0]])
_LEAST_ELONGATION = 1.08
_LARGEST_TILT = np.radians(40)


@dataclass(frozen=True, eq=False)
class Pose:
    """A mask's centre, the turn from front-back to its long axis, and its SD in mm after that."""

    centre: Array
    rotation: Array
    spread: Array

    @classmethod
    def of(cls, mask: Array, grid: Grid) -> Pose:
        points = grid.to_ras(np.argwhere(mask))
        covariance = np.cov(points.T)
        longest = np.linalg.eigh(covariance)[1][:, -1]
        forward = longest if longest[1] > 0 else -longest
        rotation = Rotation.align_vectors([forward], [_FORWARD])[0].as_matrix()
        spread = np.sqrt(np.abs(np.diag(rotation.T @ covariance @ rotation)))
        return cls(points.mean(axis=0), rotation, spread)

    @property
    def is_brain(self) -> bool:
        """Whether size, shape and tilt are those of a whole brain, lying as usual."""
        sized = ((_BRAIN_SD_MM[0] < self.spread) & (self.spread < _BRAIN_SD_MM[1])).all()
        long = self.spread[1] > _LEAST_ELONGATION * self.spread[[0, 2]].max()
        return bool(sized and long and self.rotation[1, 1] > np.cos(_LARGEST_TILT))

    def normalised(self, points: Array) -> Array:
        return np.asarray((points - self.centre) @ self.rotation / self.spread)

    def placed(self, normalised: Array) -> Array:
        return np.asarray(normalised * self.spread @ self.rotation.T + self.centre)

    def cells(self, mask: Array, grid: Grid) -> Array:
        """Where in the template each voxel of the mask lies, as 3 × n fractional indices."""
        normalised = self.normalised(grid.to_ras(np.argwhere(mask)))
        return np.asarray((normalised.T / _REACH + 1) * (SIDE - 1) / 2)


def place(template: Array, pose: Pose, mask: Array, grid: Grid) -> Array:
    """The template's five traceless coefficients at the voxels of the mask."""
    cells = pose.cells(mask, grid)
    values = np.array([ndimage.map_coordinates(image, cells, order=1) for image in template])
    placed = np.zeros((len(template), *grid.shape), np.float32)
    placed[:, mask] = algebra.combined(algebra.turning(pose.rotation)[1:, 1:], values)
    return placed
