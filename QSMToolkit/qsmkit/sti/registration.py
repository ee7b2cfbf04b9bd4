"""Rigid registration of one head position to another, by SimpleITK."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import SimpleITK as sitk  # noqa: N813
from scipy import ndimage

from qsmkit.core.machine.threads import thread_count
from qsmkit.core.numerics.box import Box
from qsmkit.core.numerics.fft import RealFft
from qsmkit.core.numerics.kspace import dipole_kernel
from qsmkit.core.numerics.morphology import interior
from qsmkit.core.numerics.smoothing import smooth
from qsmkit.core.space.orientation import upright
from qsmkit.core.space.resample import resample
from qsmkit.core.space.volume import Array, Grid, Volume
from qsmkit.sti.algebra import nearest_rotation
from qsmkit.sti.orientations import support_of

# Voxel sizes in mm, coarse to fine. Each level is blurred in proportion.
_LEVELS_MM = (6.0, 3.5, 2.0)
_BLUR_PER_VOXEL = 0.45
_SHADING_MM = 12.0
_DETAIL_MM = 3.0
_DAMPING = 0.01
_OUTLINE_WEIGHT = 1.5
_TRIAL_DEGREES = 25.0


@dataclass(frozen=True, eq=False)
class Likeness:
    """An image of a head that does not depend on where B0 points, and its mask."""

    image: Volume
    mask: Array

    @classmethod
    def of(cls, field: Volume, magnitude: Volume | None = None) -> Likeness:
        """The magnitude without its shading, or else a quick susceptibility map.

        The field itself would not do: its pattern stays with B0 when the head turns.
        """
        field = upright(field)
        support = support_of(field)
        box = Box.around(support, field.grid, 2 * _LEVELS_MM[0])
        mask, grid = box.crop(support), box.grid
        if magnitude is None:
            kernel = dipole_kernel(grid)
            values = box.crop(np.where(support, field.data, 0))
            values = RealFft(grid.shape).convolve(values, kernel / (kernel**2 + _DAMPING))
        else:
            values = resample(magnitude, grid, nearest=False).astype(np.float32)
        shading = _local_mean(values, mask, grid, _SHADING_MM)
        detail = values[mask] - shading
        if magnitude is not None:
            detail /= np.maximum(shading, 1e-3 * shading.max())
        image = np.zeros(grid.shape, np.float32)
        image[mask] = np.clip(detail / (np.percentile(np.abs(detail), 80) or 1), -4, 4)
        return cls(Volume(image, grid.affine), mask)

    def at(self, voxel_mm: float) -> Any:
        """As a blurred SimpleITK image with voxels of about this size, in RAS.

        Coarse levels show the outline, by which to find the way. The last holds fine detail alone,
        since masks, streaks and anisotropy differ between positions, and are all broad.
        """
        grid, values = self.image.grid, self.image.data.copy()
        if voxel_mm > _LEVELS_MM[-1]:
            values[self.mask] += _OUTLINE_WEIGHT
        else:
            width_mm = max(_DETAIL_MM, grid.mean_voxel_size)
            values[self.mask] -= _local_mean(values, self.mask, grid, width_mm)
        sigma_mm = _BLUR_PER_VOXEL * max(voxel_mm, grid.mean_voxel_size)
        strides = np.maximum(np.round(voxel_mm / grid.voxel_size), 1).astype(int)
        blurred = ndimage.gaussian_filter(values, sigma_mm / grid.voxel_size)
        return _image(blurred[tuple(slice(None, None, n) for n in strides)], grid, strides)

    @property
    def centre(self) -> Array:
        return self.image.grid.to_ras(ndimage.center_of_mass(self.mask))


def register(fixed: Likeness, moving: Likeness) -> tuple[Array, float]:
    """The matrix from `fixed`'s RAS points to `moving`'s, and their correlation after it."""
    coarse = [side.at(_LEVELS_MM[0]) for side in (fixed, moving)]
    trials = [_descend(coarse[0], coarse[1], start) for start in _starts(fixed, moving)]
    transform = min(trials, key=lambda trial: trial[1])[0]
    for voxel_mm in _LEVELS_MM[1:]:
        is_last = voxel_mm == _LEVELS_MM[-1]
        images = [side.at(voxel_mm) for side in (fixed, moving)]
        transform, _ = _descend(images[0], images[1], transform, _inner(fixed) if is_last else None)
    matrix = np.eye(4)
    matrix[:3, :3] = np.reshape(transform.GetMatrix(), (3, 3))
    matrix[:3, 3] = transform.TransformPoint((0.0, 0.0, 0.0))
    return matrix, _correlation(fixed, moving, matrix)


def _starts(fixed: Likeness, moving: Likeness) -> list[Any]:
    """Centre on centre: as scanned, nodded and tilted each way, and with the slices parallel."""
    turn = np.radians(_TRIAL_DEGREES)
    starts = [
        sitk.Euler3DTransform(
            fixed.centre.tolist(), *angles, (moving.centre - fixed.centre).tolist()
        )
        for angles in ((0, 0, 0), (turn, 0, 0), (-turn, 0, 0), (0, turn, 0), (0, -turn, 0))
    ]
    own, other = (nearest_rotation(side.image.affine[:3, :3]) for side in (fixed, moving))
    if not np.allclose(own, other, atol=0.01):
        starts.append(sitk.Euler3DTransform(starts[0]))
        starts[-1].SetMatrix((other @ own.T).ravel().tolist(), 1e-5)
    return starts


def _descend(fixed: Any, moving: Any, start: Any, within: Any = None) -> tuple[Any, float]:
    transform, method = sitk.Euler3DTransform(start), sitk.ImageRegistrationMethod()
    method.SetNumberOfThreads(thread_count())
    method.SetMetricAsCorrelation()
    method.SetInterpolator(sitk.sitkLinear)
    if within is not None:
        method.SetMetricFixedMask(within)
    voxel_mm = min(fixed.GetSpacing())
    # Scales make a step of 1 move the brain's surface by about 1 mm, whether it turns or shifts.
    method.SetOptimizerAsRegularStepGradientDescent(
        voxel_mm / 3, voxel_mm / 200, 100, relaxationFactor=0.6, gradientMagnitudeTolerance=1e-12
    )
    method.SetOptimizerScales([50.0**2] * 3 + [1.0] * 3)
    method.SetInitialTransform(transform, inPlace=True)
    try:
        method.Execute(fixed, moving)
    except RuntimeError:  # The images slid apart. The correlation will show it.
        return start, 0.0
    return transform, float(method.GetMetricValue())


def _local_mean(values: Array, mask: Array, grid: Grid, sigma_mm: float) -> Array:
    """Over the mask alone, for each of its voxels."""
    share = smooth(mask.astype(np.float32), grid, sigma_mm)
    return np.asarray(smooth(values * mask, grid, sigma_mm)[mask] / share[mask])


def _inner(likeness: Likeness) -> Any:
    inner = interior(interior(likeness.mask))
    return _image(
        (inner if inner.any() else likeness.mask).astype(np.uint8), likeness.image.grid, 1
    )


def _image(values: Array, grid: Grid, strides: Array | int) -> Any:
    image = sitk.GetImageFromArray(np.ascontiguousarray(values.T))
    image.SetSpacing((grid.voxel_size * strides).tolist())
    image.SetDirection((grid.affine[:3, :3] / grid.voxel_size).ravel().tolist())
    image.SetOrigin(grid.affine[:3, 3].tolist())
    return image


def _correlation(fixed: Likeness, moving: Likeness, matrix: Array) -> float:
    placed = replace(moving.image, affine=np.linalg.solve(matrix, moving.image.affine))
    grid = fixed.image.grid
    images = fixed.image.data, resample(placed, grid, nearest=False)
    first, second = (
        ndimage.gaussian_filter(image, _LEVELS_MM[-1] / grid.voxel_size)[fixed.mask]
        for image in images
    )
    size = np.linalg.norm(first) * np.linalg.norm(second)
    return max(float(first @ second / size), 0.0) if size else 0.0
