"""A scan's voxels inside a mask, as one row of echoes per voxel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.machine.memory import require_memory
from qsmkit.core.mri.localfield import mask_on_grid
from qsmkit.core.mri.scan import Scan
from qsmkit.core.mri.units import check_acquisition
from qsmkit.core.numerics.box import Box
from qsmkit.core.numerics.morphology import bordered_box
from qsmkit.core.numerics.smoothing import smooth
from qsmkit.core.space.volume import Array, Volume, describe_shape

_BRIGHT_MAGNITUDE = 0.5
_BYTES_PER_VOXEL = 70
_BYTES_PER_VOXEL_AND_ECHO = 8


@dataclass(frozen=True, eq=False)
class Echoes:
    """`mask` lies on `box`, clear of its faces. `magnitude` is 1 for typical first-echo tissue."""

    box: Box
    mask: Array
    magnitude: Array
    phase: Array
    times: Array

    @classmethod
    def inside(cls, scan: Scan, mask: Volume, notices: list[str]) -> Echoes:
        grid = scan.magnitude.grid
        _check(scan)
        inside = mask_on_grid(mask, grid, notices)
        box = bordered_box(inside, grid)
        per_voxel = _BYTES_PER_VOXEL + _BYTES_PER_VOXEL_AND_ECHO * len(scan.echo_times)
        require_memory(scan.phase.name, box.shape, per_voxel)
        magnitude = np.ascontiguousarray(scan.magnitude.data[inside], np.float32)
        first = np.maximum(magnitude, 0, out=magnitude)[:, 0]
        if not first.any():
            raise InputError(
                scan.magnitude.name,
                "it holds no signal inside the mask",
                "Check that the mask belongs to this scan",
            )
        # A loose mask can be mostly air, which must not set the scale.
        magnitude /= np.median(first[first > first.mean(dtype=np.float64) / 2])
        phase = np.ascontiguousarray(scan.phase.data[inside], np.float32)
        times = np.array(scan.echo_times, np.float64)
        if scan.acquisition.measured == "phase difference":
            # One echo at the spacing, as noisy as both together: 1/m² = 1/m₁² + 1/m₂², up to scale.
            both = np.maximum(np.linalg.norm(magnitude, axis=1), 1e-6)
            magnitude = (magnitude.prod(axis=1) / both)[:, None]
            magnitude /= np.median(magnitude[magnitude >= magnitude.mean(dtype=np.float64) / 2])
            phase, times = np.diff(phase), np.diff(times)
        return cls(box, box.crop(inside), magnitude, phase, times)

    @property
    def bright(self) -> Array:
        """Which rows are surely tissue. Some always are."""
        return np.asarray(self.magnitude[:, 0] > _BRIGHT_MAGNITUDE)

    def image(self, values: Array) -> Array:
        """One value per row, as an array on the box that is zero outside the mask."""
        image = np.zeros(self.mask.shape, values.dtype)
        image[self.mask] = values
        return image

    def local_sum(self, values: Array, sigma_mm: float) -> Array:
        """One value per row, smoothed in space with zero outside the mask."""
        return np.asarray(smooth(self.image(values), self.box.grid, sigma_mm)[self.mask])

    def volume(self, values: Array, scan: Scan, name: str) -> Volume:
        """One value per row, on the scan's grid."""
        data = self.box.embed(self.image(values.astype(np.float32, copy=False)))
        return scan.phase.derived(data, name)


def _check(scan: Scan) -> None:
    """The kernels trust these shapes and times."""
    shape, times = scan.phase.data.shape, scan.echo_times
    if len(shape) == 5:
        raise InputError(scan.phase.name, "its coils are separate", "Combine the coils first")
    if shape != scan.magnitude.data.shape or shape[3:] != (len(times),):
        raise InputError(
            scan.phase.name,
            f"the phase is {describe_shape(shape)} and the magnitude "
            f"{describe_shape(scan.magnitude.data.shape)}, with {len(times)} echo times",
            "Give both with one volume for each echo time",
        )
    check_acquisition(times, scan.field_strength)
    if (np.diff(times) <= 0).any():
        raise InputError("echo times", "they do not rise", "Give the shortest echo first")
