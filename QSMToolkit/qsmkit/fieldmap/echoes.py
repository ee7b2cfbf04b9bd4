"""A scan's voxels inside a mask, as one row of echoes per voxel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qsmkit.core.box import Box
from qsmkit.core.errors import InputError
from qsmkit.core.localfield import mask_on_grid
from qsmkit.core.memory import require_memory
from qsmkit.core.morphology import bordered_box
from qsmkit.core.scan import Scan
from qsmkit.core.units import check_acquisition
from qsmkit.core.volume import Array, Volume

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
        if scan.magnitude.data.ndim != 4:
            raise InputError(scan.phase.name, "its coils are separate", "Combine the coils first")
        check_acquisition(scan.echo_times, scan.field_strength)
        inside = mask_on_grid(mask, grid, notices)
        box = bordered_box(inside, grid)
        per_voxel = _BYTES_PER_VOXEL + _BYTES_PER_VOXEL_AND_ECHO * len(scan.echo_times)
        require_memory(scan.phase.name, box.shape, per_voxel)
        magnitude = np.ascontiguousarray(scan.magnitude.data[inside], np.float32)
        with_signal = magnitude[:, 0][magnitude[:, 0] > 0]
        if not with_signal.size:
            raise InputError(
                scan.magnitude.name,
                "it holds no signal inside the mask",
                "Check that the mask belongs to this scan",
            )
        np.maximum(magnitude / np.median(with_signal), 0, out=magnitude)
        phase = np.ascontiguousarray(scan.phase.data[inside], np.float32)
        return cls(box, box.crop(inside), magnitude, phase, np.array(scan.echo_times, np.float64))

    def image(self, values: Array) -> Array:
        """One value per row, as an array on the box that is zero outside the mask."""
        image = np.zeros(self.mask.shape, values.dtype)
        image[self.mask] = values
        return image

    def volume(self, values: Array, scan: Scan, name: str) -> Volume:
        """One value per row, on the scan's grid."""
        data = self.box.embed(self.image(values.astype(np.float32, copy=False)))
        return Volume(data, scan.phase.affine, b0_direction=scan.phase.b0_direction, name=name)
