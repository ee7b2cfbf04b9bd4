"""Plain forms of the operators, for whatever is computed once per solve."""

from __future__ import annotations

import math

import numpy as np

from qsmkit.core.numerics.conjugate import dot
from qsmkit.core.numerics.fft import RealFft
from qsmkit.core.numerics.kspace import dipole_kernel
from qsmkit.core.space.volume import Array, Grid
from qsmkit.inversion.problem import Problem


def difference(values: Array, grid: Grid, axis: int) -> Array:
    """The periodic forward difference along one array axis, per mm."""
    step = np.roll(values, -1, axis)
    step -= values
    step *= np.float32(1 / grid.voxel_size[axis])
    return step


def dipole(problem: Problem) -> Array:
    return problem.memo.get("dipole", None, lambda: dipole_kernel(problem.field.grid))


def residual_norm(
    problem: Problem, weight: Array, chi: Array, radians_per_ppm: float | None = None
) -> float:
    """The RMS of W (f − F⁻¹DFχ) in ppm over the voxels that count, or its form on the signal."""
    residual = problem.field.data - RealFft(chi.shape).convolve(chi, dipole(problem))
    if radians_per_ppm:
        half = np.float32(radians_per_ppm / 2)
        residual = np.sin(half * residual) / half
    residual *= weight
    return norm(residual) / math.sqrt(int(np.count_nonzero(weight)) or 1)


def norm(values: Array) -> float:
    return math.sqrt(dot(values, values))


def absolute_sum(values: Array) -> float:
    return float(np.abs(values).sum(dtype=np.float64))
