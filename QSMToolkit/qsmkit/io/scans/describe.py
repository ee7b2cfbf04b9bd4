"""A scan in plain words."""

from __future__ import annotations

import math

import numpy as np

from qsmkit.core.mri.scan import Magnitudes, Scan
from qsmkit.core.space.volume import describe_shape
from qsmkit.io.echo_times import describe_echo_times


def describe_assembled(scan: Scan | Magnitudes) -> list[str]:
    """What the scan is, followed by what was guessed. No line names a file or a patient."""
    grid = scan.magnitude.grid
    cosines = np.abs(np.asarray(grid.b0_direction) @ grid.affine[:3, :3]) / grid.voxel_size
    axis = int(cosines.argmax())
    tilt = math.degrees(math.acos(min(1.0, cosines[axis])))
    voxel = " x ".join(f"{size:.3g}" for size in grid.voxel_size)
    coils = scan.magnitude.data.shape[4:]
    return [
        f"Matrix: {describe_shape(grid.shape)} voxels of {voxel} mm.",
        f"Echo times: {describe_echo_times(scan.echo_times)}."
        if not isinstance(scan, Scan) or scan.acquisition.has_echo_time
        else "The scan is a total field map, which needs no echo times.",
        f"B0: {scan.field_strength:.4g} T, tilted {tilt:.0f} degrees from axis {axis + 1}."
        if isinstance(scan, Scan)
        else "There is no phase, so the magnitude is taken alone.",
        f"Coils: {coils[0]}, uncombined." if coils else "Coils: combined.",
        *scan.notices,
    ]
