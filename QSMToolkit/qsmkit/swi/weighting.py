"""The susceptibility-weighted image: a late-echo magnitude, darkened where the phase shows iron."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qsmkit.core.base.parameters import Record, parameter
from qsmkit.core.base.progress import Progress
from qsmkit.core.mri.scan import Scan
from qsmkit.core.numerics.box import Box
from qsmkit.core.numerics.fft import RealFft
from qsmkit.core.numerics.kspace import (
    difference_symbol,
    dipole_kernel,
    quadratic_form,
    squared_frequency,
)
from qsmkit.core.numerics.morphology import interior
from qsmkit.core.space.volume import Array, Grid, Volume
from qsmkit.fieldmap.result import TotalField
from qsmkit.masking.brightness import first_echo, levelled
from qsmkit.swi.projection import minimum_projection, slice_axis

# The brain's median before weighting, so that one window suits all scans, also in whole numbers.
_TISSUE_LEVEL = 1000.0
_DAMPING = 0.05
# The signal is halved at this many robust standard deviations of a filtered image. The floor
# keeps the faint edges of a scan with little noise from turning black.
_HALF_AT, _LEAST_HALF_PPM = 3.0, 0.025
# The field counts half where it is this many times noisier than usual.
_NOISY = 4.0


@dataclass(frozen=True, kw_only=True)
class SwiSettings(Record):
    strength: float = parameter(
        1.0,
        "Phase weighting",
        "How much the phase darkens veins and bleeds. At 0, the image is the magnitude alone.",
        limits=(0, 4),
    )
    filter_width: float = parameter(
        2.0,
        "High-pass width",
        "The phase darkens only what is finer than about this.",
        limits=(0.5, 20),
        unit="mm",
    )
    slab: float = parameter(
        10.0,
        "Projection thickness",
        "Each slice of the projection shows the darkest voxels of a slab of about this thickness.",
        limits=(1, 50),
        unit="mm",
    )


@dataclass(frozen=True, eq=False)
class WeightedImages:
    image: Volume
    projection: Volume


def weighted_images(
    scan: Scan, total: TotalField, mask: Volume, settings: SwiSettings, progress: Progress
) -> WeightedImages:
    """SWI and its minimum projection, on the scan's grid."""
    image = weighted_image(scan, total, mask, settings)
    progress(0.9, "Projecting the SWI")
    return WeightedImages(image, minimum_projection(image, mask, settings.slab))


def weighted_image(scan: Scan, total: TotalField, mask: Volume, settings: SwiSettings) -> Volume:
    """The magnitude times w(φ) w(x), with w(v) = 1 / (1 + (v₊ / h)³).

    φ is the unwrapped field of all echoes, high-passed within each slice as in classical SWI
    (Haacke et al., Magn Reson Med 52:612, 2004). x is the fine detail of the susceptibility,
    by one damped division, which darkens a vein whatever its direction (Liu et al., J Magn Reson
    Imaging 40:1463, 2014). Beyond the boolean mask, the image is the magnitude alone.
    """
    inside = mask.data
    image = _late_magnitude(scan, inside)
    box = Box.around(inside, mask.grid, 3 * settings.filter_width)
    # The outermost voxels hold some bone or air, whose field would speckle the brain's surface.
    trusted = interior(inside)
    weighted = Volume(image, mask.affine, b0_direction=scan.phase.b0_direction, name="SWI")
    if not trusted.any():
        return weighted
    curvature, fft = _curvature(total, trusted, box), RealFft(box.shape)
    laplacian = np.maximum(difference_symbol(box.grid), 1e-12)
    for kernel in _filters(box.grid, settings.filter_width):
        detail = box.embed(fft.convolve(curvature, kernel / laplacian))[trusted]
        half = max(_HALF_AT * 1.4826 * float(np.median(np.abs(detail))), _LEAST_HALF_PPM)
        image[trusted] /= 1 + (np.maximum(detail, 0) * (settings.strength / half)) ** 3
    return weighted


def _late_magnitude(scan: Scan, inside: Array) -> Array:
    """√(Σ TE² m² / Σ TE²), without the coil's shading, which the first echo shows."""
    weights = np.square(scan.echo_times) / np.square(scan.echo_times).sum()
    combined = np.zeros(inside.shape, np.float32)
    for echo, weight in enumerate(np.sqrt(weights).tolist()):
        np.hypot(combined, weight * scan.magnitude.data[..., echo], out=combined)
    first = first_echo(scan)
    first = first.with_data(np.maximum(first.data, 1e-6))
    combined *= levelled(first, inside).data / first.data
    tissue = combined[inside & (combined > 0)]
    return combined * np.float32(_TISSUE_LEVEL / np.median(tissue))


def _curvature(total: TotalField, inside: Array, box: Box) -> Array:
    """−∇² of the field, to which the air adds nothing. So its field cannot darken the image."""
    field = box.crop(total.field.data)
    curvature = np.zeros(box.shape, np.float32)
    for axis, side in enumerate(box.grid.voxel_size.tolist()):
        curvature += (2 * field - np.roll(field, 1, axis) - np.roll(field, -1, axis)) / side**2
    usual = max(float(np.median(total.noise.data[inside])), 1e-9)
    doubt = np.square(box.crop(total.noise.data) / (_NOISY * usual))
    return np.asarray(curvature * interior(box.crop(inside)) / (1 + doubt), np.float32)


def _filters(grid: Grid, width_mm: float) -> Iterator[Array]:
    """From the field to φ and to x, both in ppm of susceptibility."""

    def high_pass(squared: Array) -> Array:
        return np.asarray(-np.expm1(-2 * (np.pi * width_mm) ** 2 * squared))

    in_plane = 1 / np.square(grid.voxel_size)
    in_plane[slice_axis(grid)] = 0
    # A vein along B0 has a field of a third of its susceptibility.
    yield 3 * high_pass(quadratic_form(grid.shape, np.diag(in_plane)))
    dipole = dipole_kernel(grid)
    yield high_pass(squared_frequency(grid)) * dipole / (np.square(dipole) + _DAMPING)
