"""A simulated head with fibre bundles, scanned in several positions. It needs no outside file."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qsmkit.core.space.volume import Vector, Volume
from qsmkit.phantoms.anatomy import BRAIN_RADII_MM, Anatomy, slab
from qsmkit.sti import algebra
from qsmkit.sti.maps import TensorMaps
from qsmkit.sti.phantoms.bundles import no_fibres, with_bundle
from qsmkit.sti.phantoms.tensors import tensor_of, with_noise
from qsmkit.sti.reconstruction import simulate_tensor_field

_MSA_PER_ANISOTROPY = 0.06
_MYELIN_PPM = -0.02
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_WIDEST = np.radians(25)
# Start, control point and end in RAS mm on the right side, radius in mm, and anisotropy.
_BUNDLES = (
    (((40, 48, 0), (46, -4, 56), (40, -54, 4)), 6, 0.5),
    (((30, 58, -10), (44, 0, -34), (30, -66, -10)), 6, 0.55),
    (((5, -12, -50), (28, -8, -6), (24, -12, 48)), 8, 0.7),
    (((9, 50, 14), (8, -2, 66), (9, -54, 16)), 3.5, 0.6),
    (((-24, 62, 4), (0, 12, 10), (24, 62, 4)), 6, 0.75),
    (((-26, -66, 2), (0, -10, 14), (26, -66, 2)), 6.5, 0.8),
    *((((-24, y, 44), (0, y, 8), (24, y, 44)), 5, 0.75) for y in (-24, -14, -4, 6, 16)),
)


@dataclass(frozen=True, eq=False)
class SimulatedOrientations:
    """Registered local fields in ppm, each with its `b0_direction`, and their true tensor."""

    fields: tuple[Volume, ...]
    truth: TensorMaps


def simulate_orientations(
    count: int = 6, *, voxel_size: Vector = (2.0, 2.0, 2.0), snr_db: float = 15.0, seed: int = 0
) -> SimulatedOrientations:
    """The head at rest, and then in positions that spiral out to a tilt of 25°."""
    grid, random = slab(voxel_size, 0.0, BRAIN_RADII_MM), np.random.default_rng(seed)
    anatomy = Anatomy(grid, random)
    fibres = no_fibres(anatomy.mask, grid)
    for controls, radius_mm, anisotropy in _BUNDLES:
        for side in (1,) if controls[1][0] == 0 else (1, -1):
            fibres = with_bundle(fibres, np.multiply(controls, [side, 1, 1]), radius_mm, anisotropy)
    mms = anatomy.chi + _MYELIN_PPM * fibres.anisotropy
    mms -= mms[anatomy.mask].mean()
    coefficients = tensor_of(fibres, mms, _MSA_PER_ANISOTROPY * fibres.anisotropy, random)
    tensor = Volume(algebra.to_components(coefficients), grid.affine, name="simulated tensor")

    fields = []
    for index in range(count):
        tilt, turn = _WIDEST * (index / max(count - 1, 1)) ** 0.3, _GOLDEN_ANGLE * index
        direction = np.sin(tilt) * np.sin(turn), np.sin(tilt) * np.cos(turn), np.cos(tilt)
        field = simulate_tensor_field(tensor, direction)
        fields.append(
            field.with_data(with_noise(field.data[None], anatomy.mask, snr_db, random)[0])
        )
    mask = Volume(anatomy.mask, grid.affine, name="simulated mask")
    return SimulatedOrientations(tuple(fields), TensorMaps(tensor, mask, method="truth"))
