"""The direction of B0 as a field itself shows it.

Whatever the susceptibility, its field has no power at frequencies 54.7° from B0, where the dipole
kernel D(k) = 1/3 − (k·b)² / |k|² is zero. So the field's spectrum has a valley in the shape of a
cone, whose axis is B0.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from qsmkit.core.numerics.fft import RealFft
from qsmkit.core.numerics.kspace import difference_symbol, index_frequencies
from qsmkit.core.numerics.morphology import interior
from qsmkit.core.space.volume import Array, Grid, Vector, Volume

_SECTORS, _CANDIDATES = 400, 3000
# Bleeds and phase errors count for no more than this many times the median curvature.
_LARGEST_CURVATURE = 4.5
_TAPER_VOXELS = 1.5
_LEAST_CYCLES, _SHARE_OF_NYQUIST = 3, 0.95
# Ringing and offsets between slices put their power along the axes of the array.
_NEAR_AXIS = np.cos(np.radians(15))
# Of the shell, times the share of the array that the mask fills.
_LEAST_FREQUENCIES = 300
# Noise fills the valley to about this value of D².
_VALLEY_FLOOR = 0.02
_OTHER_AXIS = np.cos(np.radians(40))


@dataclass(frozen=True, kw_only=True)
class Cone:
    """The `axis` (RAS, of either sign) whose cone fits a field best, `degrees` from its grid's B0.

    `fit` is the correlation of that cone with the spectrum, and `lead` how far that exceeds the
    fit of every axis 40° or more away. The artefacts of a square grid fit its three axes alike,
    and give none a lead. `depth` is the regression's slope: near 1 for a clean field, 0 for noise.
    """

    axis: Vector
    degrees: float
    fit: float
    lead: float
    depth: float


def find_cone(field: Volume, mask: Array) -> Cone | None:
    """argmax over b of corr(log |F ∇²f|², log(D_b² + 0.02)), across the directions of k.

    The Laplacian removes the background, so f may be a total field. Terms up to the second order
    in k / |k| are taken out of both sides, since elongated anatomy and voxels give those too.
    None if the mask is too small or the field is flat.
    """
    spectrum = _log_spectrum(field, mask)
    if spectrum is None:
        return None
    frequencies, power = spectrum
    radius = np.linalg.norm(frequencies, axis=1)
    scale = np.log(radius) - np.log(radius).mean()
    power = _without(power, np.vander(scale, 4))

    sectors = _hemisphere(_SECTORS)
    nearest = cKDTree(np.vstack([sectors, -sectors])).query(frequencies / radius[:, None])[1]
    # High frequencies are many, but noisy.
    weight = np.bincount(nearest % _SECTORS, 1 / radius, _SECTORS)
    total = np.bincount(nearest % _SECTORS, power / radius, _SECTORS)
    sectors, total, root = sectors[weight > 0], total[weight > 0], np.sqrt(weight[weight > 0])

    axes = np.vstack([field.b0_direction, _hemisphere(_CANDIDATES)])
    quadratic = np.hstack([sectors**2, sectors * np.roll(sectors, 1, axis=1)]) * root[:, None]
    valleys = np.log((1 / 3 - (sectors @ axes.T) ** 2) ** 2 + _VALLEY_FLOOR) * root[:, None]
    valleys, found = _without(valleys, quadratic), _without(total / root, quadratic)
    sizes = np.linalg.norm(valleys, axis=0)
    fits = found @ valleys / (sizes * np.linalg.norm(found))
    best = int(fits.argmax())
    cosines = np.abs(axes @ axes[best])
    return Cone(
        axis=tuple(axes[best].tolist()),
        degrees=float(np.degrees(np.arccos(min(cosines[0], 1)))),
        fit=float(fits[best]),
        lead=float(fits[best] - fits[cosines < _OTHER_AXIS].max()),
        depth=float(fits[best] * np.linalg.norm(found) / sizes[best]),
    )


def _log_spectrum(field: Volume, mask: Array) -> tuple[Array, Array] | None:
    """Frequencies in RAS, from a shell that every direction reaches, and the log power at each."""
    grid, inner = field.grid, interior(mask)
    core = interior(inner)
    frequencies, usable = _shell(grid)
    if np.count_nonzero(usable) * core.mean() < _LEAST_FREQUENCIES:
        return None
    curvature = np.zeros(grid.shape, np.float32)
    for axis, side in enumerate(grid.voxel_size):
        curvature += ndimage.correlate1d(field.data, np.array([1, -2, 1]) / side**2, axis)
    curvature -= np.median(curvature[inner])
    limit = _LARGEST_CURVATURE * np.median(np.abs(curvature[inner]))
    if not limit > 0:
        return None
    taper = ndimage.gaussian_filter(core.astype(np.float32), _TAPER_VOXELS, mode="constant") ** 2
    spectrum = RealFft(grid.shape).spectrum_of(np.clip(curvature / limit, -1, 1) * taper * inner)
    amplitude = np.abs(spectrum[usable]) / difference_symbol(grid)[usable]
    return frequencies[usable], 2 * np.log(amplitude + 1e-20, dtype=np.float64)


def _shell(grid: Grid) -> tuple[Array, Array]:
    """Every frequency of the half spectrum in cycles per mm, and whether it is of use."""
    cycles = np.stack(np.broadcast_arrays(*index_frequencies(grid.shape)), axis=-1)
    frequencies = cycles @ np.linalg.inv(grid.affine[:3, :3])
    radius = np.linalg.norm(frequencies, axis=-1)
    lowest = _LEAST_CYCLES / np.min(grid.shape * grid.voxel_size)
    highest = _SHARE_OF_NYQUIST / (2 * grid.voxel_size.max())
    off_axis = np.abs(cycles / grid.voxel_size).max(axis=-1) < _NEAR_AXIS * radius
    return frequencies, (radius > lowest) & (radius < highest) & off_axis


def _without(values: Array, terms: Array) -> Array:
    """What a least-squares fit of the columns of `terms` leaves."""
    basis = np.linalg.qr(terms)[0]
    return np.asarray(values - basis @ (basis.T @ values))


def _hemisphere(count: int) -> Array:
    """Evenly spread unit vectors, on a Fibonacci spiral."""
    steps = np.arange(count) + 0.5
    height, turn = steps / count, steps * np.pi * (3 - np.sqrt(5))
    ring = np.sqrt(1 - height**2)
    return np.stack([ring * np.cos(turn), ring * np.sin(turn), height], axis=1)
