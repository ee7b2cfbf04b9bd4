"""Kernels on the half spectrum of a real FFT, in physical frequencies (cycles per mm)."""

import numpy as np

from qsmkit.core.numerics.fft import RealFft, fast_size
from qsmkit.core.space.images import accepts_images
from qsmkit.core.space.volume import Array, Grid, Shape, Volume


def dipole_kernel(grid: Grid) -> Array:
    """D(k) = 1/3 − (k·b)² / |k|² for B0 along the unit vector b, and D(0) = 0."""
    along_b0 = np.linalg.inv(grid.affine[:3, :3]) @ np.asarray(grid.b0_direction)
    kernel = quadratic_form(grid.shape, np.outer(along_b0, along_b0))
    squared = squared_frequency(grid)
    squared[0, 0, 0] = 1
    kernel /= squared
    np.subtract(np.float32(1 / 3), kernel, out=kernel)
    kernel[0, 0, 0] = 0
    return kernel


def squared_frequency(grid: Grid) -> Array:
    """|k|² in mm⁻², also on sheared grids."""
    to_index = np.linalg.inv(grid.affine[:3, :3])
    return quadratic_form(grid.shape, to_index @ to_index.T)


def difference_symbol(grid: Grid) -> Array:
    """The spectrum of ∇ᵀ∇ in mm⁻², for periodic forward differences along the array axes."""
    first, second, third = (
        ((2 * np.sin(np.pi * frequency) / size) ** 2).astype(np.float32)
        for frequency, size in zip(index_frequencies(grid.shape), grid.voxel_size, strict=True)
    )
    return np.asarray(first + second + third)


@accepts_images
def simulate_field(chi: Volume) -> Volume:
    """The field of a susceptibility map, F⁻¹ D F χ, both in ppm.

    The map is zero-padded to 1.5 times its size, to keep its periodic copies at a distance.
    """
    shape = tuple(fast_size(size * 3 // 2) for size in chi.data.shape)
    inside = tuple(slice(size) for size in chi.data.shape)
    padded = np.zeros(shape, np.float32)
    padded[inside] = chi.data
    kernel = dipole_kernel(Grid(shape, chi.affine, chi.b0_direction))
    return chi.with_data(RealFft(shape).convolve(padded, kernel)[inside].copy())


def index_frequencies(shape: Shape) -> tuple[Array, ...]:
    """Cycles per voxel along each axis, shaped to broadcast over the half spectrum."""
    return np.ix_(np.fft.fftfreq(shape[0]), np.fft.fftfreq(shape[1]), np.fft.rfftfreq(shape[2]))


def signed_frequencies(shape: Shape) -> list[Array]:
    """`index_frequencies` for use in cross terms.

    A Nyquist frequency has no sign, so it is left out. That averages over both signs, and keeps
    oblique kernels Hermitian and independent of axis flips.
    """
    frequencies = index_frequencies(shape)
    return [np.where(np.isclose(np.abs(axis), 0.5, rtol=0), 0.0, axis) for axis in frequencies]


def quadratic_form(shape: Shape, matrix: Array) -> Array:
    """fᵀ M f over the frequencies f in cycles per voxel."""
    frequencies, signed = index_frequencies(shape), signed_frequencies(shape)

    def plane(own: int, other: int) -> Array:
        square = matrix[own, own] * frequencies[own] ** 2
        cross = 2 * matrix[own, other] * signed[own] * signed[other]
        return np.asarray(square + cross, dtype=np.float32)

    form = plane(0, 1) + plane(1, 2)
    form += plane(2, 0)
    return np.asarray(form)
