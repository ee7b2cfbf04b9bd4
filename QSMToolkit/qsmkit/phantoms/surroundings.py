"""What lies around the simulated brain: skull, scalp, face and air, and their field."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from qsmkit.core.numerics.kspace import simulate_field
from qsmkit.core.space.volume import Array, Grid, Volume
from qsmkit.phantoms.anatomy import Anatomy, depth_inside
from qsmkit.phantoms.brain import Brain
from qsmkit.phantoms.spots import sphere_field

HEAD_RADII_MM = (78.0, 96.0, 80.0)

_SKULL_MM, _SCALP_MM = 6.0, 5.0
_AIR_PPM, _BONE_PPM = 9.4, -2.0
_BONE_MAGNITUDE, _SOFT_MAGNITUDE = 0.06, 0.8


def surroundings(grid: Grid, anatomy: Anatomy | Brain) -> tuple[Array, Array]:
    """The magnitude outside the brain, and the background field in ppm after a linear shim."""
    positions, brain = anatomy.positions, anatomy.mask

    def share(depth: Array) -> Array:
        return np.asarray(np.clip(0.5 + depth / np.float32(grid.mean_voxel_size), 0, 1))

    cranium, face = share(anatomy.depth(_SKULL_MM)), share(depth_inside(positions, *anatomy.face))
    head = np.maximum(share(anatomy.depth(_SKULL_MM + _SCALP_MM)), face)
    bone = cranium - share(anatomy.depth(_SKULL_MM / 2))
    magnitude = _SOFT_MAGNITUDE * (head - cranium) + _BONE_MAGNITUDE * cranium
    # Sharp edges of several ppm would ring through the whole brain.
    chi = ndimage.gaussian_filter(_BONE_PPM * bone - _AIR_PPM * head, 0.8)
    field = simulate_field(Volume(chi, grid.affine)).data
    for centre, radius in anatomy.cavities:
        field += _AIR_PPM * sphere_field(positions - np.array(centre, np.float32), radius)
        magnitude *= 1 - share(depth_inside(positions, centre, (radius, radius, radius)))

    design = np.column_stack([positions[brain], np.ones(np.count_nonzero(brain))])
    shim = np.linalg.solve(design.T @ design, design.T @ field[brain]).astype(np.float32)
    return magnitude * ~brain, field - positions @ shim[:3] - shim[3]
