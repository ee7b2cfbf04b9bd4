"""The periodic, orthogonal db4 wavelet transform of 3D images."""

import math

import numpy as np

from qsmkit.core.numerics.separable import along_axes
from qsmkit.core.space.volume import Array, Shape

_MOMENTS = 4
_LEVELS = 2


def low_pass() -> Array:
    """Daubechies' eight taps, by factoring her half-band polynomial (Daubechies, 1988)."""
    half_band = [math.comb(_MOMENTS - 1 + power, power) for power in reversed(range(_MOMENTS))]
    pairs = (np.roots([1, 4 * root - 2, 1]) for root in np.roots(half_band))
    zeros = [*[-1.0] * _MOMENTS, *(min(pair, key=abs) for pair in pairs)]
    taps = np.poly(zeros).real
    return np.asarray(taps / np.linalg.norm(taps))


class Wavelets:
    """For shapes that 4 divides. Coefficients fill an array of the image's shape."""

    def __init__(self, shape: Shape) -> None:
        self._levels = [[_matrix(size >> level) for size in shape] for level in range(_LEVELS)]

    def forward(self, image: Array) -> Array:
        values = image.copy()
        for matrices in self._levels:
            corner = tuple(slice(len(matrix)) for matrix in matrices)
            values[corner] = along_axes(values[corner], matrices)
        return values

    def inverse(self, coefficients: Array) -> Array:
        values = coefficients.copy()
        for matrices in reversed(self._levels):
            corner = tuple(slice(len(matrix)) for matrix in matrices)
            values[corner] = along_axes(values[corner], [matrix.T for matrix in matrices])
        return values


def _matrix(size: int) -> Array:
    low = low_pass()
    high = low[::-1] * (-1) ** np.arange(len(low))
    matrix, rows = np.zeros((size, size), np.float32), np.arange(size // 2)
    for tap in range(len(low)):
        matrix[rows, (2 * rows + tap) % size] += low[tap]
        matrix[rows + size // 2, (2 * rows + tap) % size] += high[tap]
    return matrix
