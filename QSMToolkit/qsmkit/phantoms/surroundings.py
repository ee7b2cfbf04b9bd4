"""What lies around the simulated brain: skull, scalp, face and air, and their field."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from qsmkit.core.numerics.kspace import simulate_field
from qsmkit.core.space.volume import Array, Grid, Vector, Volume
from qsmkit.phantoms.anatomy import BRAIN_RADII_MM, depth_inside
from qsmkit.phantoms.spots import sphere_field

HEAD_RADII_MM = (78.0, 96.0, 80.0)

_SKULL_MM, _SCALP_MM = 6.0, 5.0
_FACE: tuple[Vector, Vector] = ((0, 18, -44), (52, 66, 38))
# Centre and radius: the frontal and sphenoid sinuses, and the mastoids.
_CAVITIES: tuple[tuple[Vector, float], ...] = (
    ((0, 56, -58), 10.0),
    ((0, 14, -69), 9.0),
    ((50, -6, -53), 7.0),
    ((-50, -6, -53), 7.0),
)
_AIR_PPM, _BONE_PPM = 9.4, -2.0
_BONE_MAGNITUDE, _SOFT_MAGNITUDE = 0.06, 0.8


def surroundings(grid: Grid, positions: Array, brain: Array) -> tuple[Array, Array]:
    """The magnitude outside the brain, and the background field in ppm after a linear shim."""

    def share(centre: Vector, radii: Vector, grown: float = 0.0) -> Array:
        depth = depth_inside(
            positions, centre, (radii[0] + grown, radii[1] + grown, radii[2] + grown)
        )
        return np.asarray(np.clip(0.5 + depth / np.float32(grid.mean_voxel_size), 0, 1))

    cranium = share((0, 0, 0), BRAIN_RADII_MM, _SKULL_MM)
    head = np.maximum(share((0, 0, 0), BRAIN_RADII_MM, _SKULL_MM + _SCALP_MM), share(*_FACE))
    bone = cranium - share((0, 0, 0), BRAIN_RADII_MM, _SKULL_MM / 2)
    magnitude = _SOFT_MAGNITUDE * (head - cranium) + _BONE_MAGNITUDE * cranium
    # Sharp edges of several ppm would ring through the whole brain.
    chi = ndimage.gaussian_filter(_BONE_PPM * bone - _AIR_PPM * head, 0.8)
    field = simulate_field(Volume(chi, grid.affine)).data
    for centre, radius in _CAVITIES:
        field += _AIR_PPM * sphere_field(positions - np.array(centre, np.float32), radius)
        magnitude *= 1 - share(centre, (radius, radius, radius))

    design = np.column_stack([positions[brain], np.ones(np.count_nonzero(brain))])
    shim = np.linalg.solve(design.T @ design, design.T @ field[brain]).astype(np.float32)
    return magnitude * ~brain, field - positions @ shim[:3] - shim[3]
