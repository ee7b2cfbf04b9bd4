"""The grid on which the network works: along the array's axes, with voxels of about 2 mm."""

from __future__ import annotations

import numpy as np
import scipy.fft

from qsmkit.core.base.errors import InputError
from qsmkit.core.numerics.fft import fast_size
from qsmkit.core.numerics.separable import along_axes
from qsmkit.core.space.volume import Array, Grid
from qsmkit.sti import algebra
from qsmkit.sti.deep.steps import VOXEL_MM
from qsmkit.sti.problem import TensorProblem

_USUAL_MM = 2.05
_LEAST_VOXELS = 200
_LEAST_SHARE = 0.5


class Lattice:
    """`problem` is the given one on the lattice, with its tensors in the frame of the array.

    Finer axes are cut in their cosine spectrum, which keeps noise white and commutes with flips.
    """

    def __init__(self, problem: TensorProblem) -> None:
        grid = problem.grid
        self._rotation = algebra.nearest_rotation(grid.affine[:3, :3])
        shape = tuple(
            min(fast_size(round(size * voxel / _USUAL_MM)), size)
            if voxel < VOXEL_MM[0] - 1e-3
            else size
            for size, voxel in zip(grid.shape, grid.voxel_size, strict=True)
        )
        self._is_coarser = shape != grid.shape
        self._down = [_cosine_resampling(*sizes) for sizes in zip(shape, grid.shape, strict=True)]
        self._up = [matrix.T * (matrix.shape[1] / len(matrix)) for matrix in self._down]
        affine = np.eye(4)
        affine[:3, :3] = self._rotation.T @ grid.affine[:3, :3] * np.divide(grid.shape, shape)

        share = along_axes(problem.mask.astype(np.float32), self._down)
        mask = share > _LEAST_SHARE
        if np.count_nonzero(mask) < _LEAST_VOXELS:
            cause = "the mask is far smaller than the human brains that deepsti was trained on"
            raise InputError(problem.name, cause, "Check the voxel size, or use another method")
        gain = mask / np.maximum(share, _LEAST_SHARE)
        fields = np.array([along_axes(field, self._down) * gain for field in problem.fields])
        directions = problem.directions @ self._rotation
        self.problem = TensorProblem(fields, mask, Grid(shape, affine), directions)

    def restored(self, tensor: Array) -> Array:
        """A tensor of the lattice, on the given grid and in its frame."""
        turned = algebra.combined(algebra.turning(self._rotation), tensor)
        if not self._is_coarser:
            return turned
        share = along_axes(self.problem.mask.astype(np.float32), self._up)
        gain = 1 / np.maximum(share, _LEAST_SHARE)
        return np.array([along_axes(image, self._up) * gain for image in turned])


def _cosine_resampling(fewer: int, more: int) -> Array:
    coarse, fine = (scipy.fft.dct(np.eye(size), axis=0, norm="ortho") for size in (fewer, more))
    return np.asarray(coarse.T @ fine[:fewer] * np.sqrt(fewer / more), np.float32)
