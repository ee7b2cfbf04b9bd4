"""Poisson's equation inside a mask, with zero on the voxels around it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from qsmkit.background import kernels
from qsmkit.core.machine.threads import in_slabs
from qsmkit.core.space.volume import Array

# Jacobi steps of these lengths together damp the finest two thirds of the spectrum (Chebyshev).
_DAMPINGS = (0.56, 1.39)
_SMALLEST_SIDE = 4
# Axes with longer voxels than this, relative to the shortest, wait for a later level.
_HALVED_BELOW = 1.5
_SMALLEST_THREADED = 48**3


class Multigrid:
    """The seven-point −∇² in mm⁻², and a symmetric V-cycle that nearly inverts it.

    `mask` is clear of the array's faces. Results are overwritten by the next call.
    """

    def __init__(self, mask: Array, voxel_size: Array) -> None:
        self._mask = np.ascontiguousarray(mask).view(np.uint8)
        self._weights = (1 / voxel_size**2).astype(np.float32)
        self._values: Array = np.zeros(mask.shape, np.float32)
        self._spare: Array = np.zeros(mask.shape, np.float32)
        self._coarser: Multigrid | None = None
        sides = np.array(mask.shape) - 2
        divisible = sides >= _SMALLEST_SIDE
        if not divisible.any():
            return
        halved = divisible & (voxel_size < _HALVED_BELOW * voxel_size[divisible].min())
        self._shifts = halved.astype(np.int64)
        self._source = np.zeros(((sides + self._shifts) >> self._shifts) + 2, np.float32)
        self._restrict(mask.astype(np.float32))
        self._coarser = Multigrid(self._source > 0.6, voxel_size * (1 + halved))

    def apply(self, values: Array) -> Array:
        return self._combine(values, values, (0, 0, -1), self._spare)

    def cycle(self, source: Array) -> Array:
        self._values[...] = 0
        self._relax(source)
        if self._coarser:
            self._restrict(self._combine(self._values, source, (0, 1, 1), self._spare))
            correction = self._coarser.cycle(self._source)
            arrays = correction, self._shifts, self._mask, self._values
            self._run(kernels.prolong, len(source), *arrays)
        self._relax(source)
        return self._values

    def _relax(self, source: Array) -> None:
        first, second = np.array(_DAMPINGS) / (2 * self._weights.sum())
        self._combine(self._values, source, (1, first, first), self._spare)
        self._combine(self._spare, source, (1, second, second), self._values)

    def _restrict(self, fine: Array) -> None:
        self._run(kernels.restrict, len(self._source), fine, self._shifts, self._source)

    def _combine(
        self, values: Array, source: Array, shares: tuple[float, ...], out: Array
    ) -> Array:
        factors = self._weights, np.array(shares, np.float32)
        self._run(kernels.combine, len(out), values, source, self._mask, *factors, out)
        return out

    def _run(self, kernel: Callable[..., None], planes: int, *arguments: Array) -> None:
        if self._mask.size < _SMALLEST_THREADED:
            kernel(0, planes, *arguments)
        else:
            in_slabs(kernel, planes, *arguments)
