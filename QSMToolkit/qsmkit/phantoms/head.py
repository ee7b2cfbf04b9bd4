"""A simulated local field with true lesions and unwrapping-like errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qsmkit.core.numerics.kspace import simulate_field
from qsmkit.core.space.volume import Vector, Volume
from qsmkit.phantoms.anatomy import BRAIN_RADII_MM, Anatomy, slab
from qsmkit.phantoms.brain import Brain, upright_slab
from qsmkit.phantoms.spots import Spots


@dataclass(frozen=True)
class SimulatedHead:
    """`field` and `chi` are in ppm. `lesions` and `jumps` number their spots from 1."""

    field: Volume
    mask: Volume
    magnitude: Volume
    chi: Volume
    lesions: Volume
    jumps: Volume


def simulate_head(
    *,
    voxel_size: Vector = (1.5, 1.5, 1.5),
    tilt_degrees: float = 0.0,
    lesions: int = 4,
    jumps: int = 8,
    noise_ppm: float = 0.001,
    seed: int = 0,
    realistic: bool = False,
) -> SimulatedHead:
    """A brain with bleeds and calcifications, and phase jumps that no susceptibility explains.

    The slab is tilted about the left-right axis. Noise is `noise_ppm` where the magnitude is 1,
    and grows as it falls. With the same seed, more jumps leave the earlier ones in place.
    `realistic` gives the example's brain, with lobes and branching veins, in place of an ellipsoid.
    """
    grid = (
        upright_slab(voxel_size, tilt_degrees, with_head=False)
        if realistic
        else slab(voxel_size, tilt_degrees, BRAIN_RADII_MM)
    )
    anatomy_random, spot_random, noise_random = np.random.default_rng(seed).spawn(3)
    anatomy = (Brain if realistic else Anatomy)(grid, anatomy_random)
    chi, magnitude, mask = anatomy.chi, anatomy.magnitude, anatomy.mask
    field = simulate_field(Volume(chi, grid.affine)).data
    spots = Spots(anatomy, grid, spot_random)
    lesion_labels = spots.add_lesions(field, lesions)
    jump_labels = spots.add_jumps(field, jumps)

    field[mask] += noise_ppm * noise_random.normal(size=mask.sum()) / magnitude[mask]
    arrays = {
        "field": field * mask,
        "mask": mask.astype(np.uint8),
        "magnitude": magnitude * mask,
        "chi": chi * mask,
        "lesions": lesion_labels,
        "jumps": jump_labels,
    }
    return SimulatedHead(
        **{
            role: Volume(data, grid.affine, name=f"simulated {role}")
            for role, data in arrays.items()
        }
    )
