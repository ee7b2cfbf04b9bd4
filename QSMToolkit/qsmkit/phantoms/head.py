"""A simulated local field with true lesions and unwrapping-like errors."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation

from qsmkit.core.errors import InputError
from qsmkit.core.kspace import simulate_field
from qsmkit.core.volume import Array, Grid, Vector, Volume
from qsmkit.phantoms.anatomy import BRAIN_RADII_MM, Anatomy

_LESION_CHI_PPM = (1.5, -1.8, 0.8, 1.2)
_LESION_MAGNITUDE = 0.3
_SPOT_SPACING_MM = 18.0
_PLACEMENT_TRIES = 10_000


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
) -> SimulatedHead:
    """A brain with bleeds and calcifications, and phase jumps that no susceptibility explains.

    The slab is tilted about the left-right axis. Noise is `noise_ppm` where the magnitude is 1,
    and grows as it falls. With the same seed, more jumps leave the earlier ones in place.
    """
    grid = _slab(voxel_size, tilt_degrees)
    anatomy_random, spot_random, noise_random = np.random.default_rng(seed).spawn(3)
    anatomy = Anatomy(grid, anatomy_random)
    chi, magnitude, mask = anatomy.chi, anatomy.magnitude, anatomy.mask
    field = simulate_field(Volume(chi, grid.affine)).data
    lesion_labels, jump_labels = np.zeros((2, *grid.shape), np.uint8)
    centres: list[Array] = []

    for index in range(lesions):
        offsets = anatomy.positions - _place(centres, spot_random)
        share, unit_field = _sphere(offsets, spot_random.uniform(2.5, 5), grid)
        strength = _LESION_CHI_PPM[index % len(_LESION_CHI_PPM)]
        chi += strength * share
        field += strength * unit_field
        magnitude += share * (_LESION_MAGNITUDE - magnitude)
        lesion_labels[share >= min(0.5, share.max())] = index + 1

    for index in range(jumps):
        distance = np.linalg.norm(anatomy.positions - _place(centres, spot_random), axis=-1)
        radius = spot_random.uniform(2, 4) if index % 2 == 0 else 0.0
        affected = distance <= max(radius, distance.min())
        field[affected] += spot_random.choice((-1, 1)) * spot_random.uniform(0.15, 0.4)
        jump_labels[affected] = index + 1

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


def _slab(voxel_size: Vector, tilt_degrees: float) -> Grid:
    rotation = Rotation.from_euler("x", tilt_degrees, degrees=True).as_matrix()
    half_extent = np.linalg.norm(rotation.T * BRAIN_RADII_MM, axis=1) + 8
    shape = 4 * np.ceil(half_extent / 2 / voxel_size).astype(int)
    affine = np.eye(4)
    affine[:3, :3] = rotation * voxel_size
    affine[:3, 3] = -affine[:3, :3] @ (shape - 1) / 2
    return Grid(tuple(shape.tolist()), affine)


def _place(centres: list[Array], random: np.random.Generator) -> Array:
    """A position well inside the brain and apart from `centres`, to which it is added."""
    for _ in range(_PLACEMENT_TRIES):
        scaled = random.uniform(-0.8, 0.8, 3)
        centre = (scaled * BRAIN_RADII_MM).astype(np.float32)
        apart = all(np.linalg.norm(centre - other) > _SPOT_SPACING_MM for other in centres)
        if apart and np.linalg.norm(scaled) < 0.8:
            centres.append(centre)
            return centre
    raise InputError("simulated head", f"only {len(centres)} spots fit", "Ask for fewer")


def _sphere(offsets: Array, radius: float, grid: Grid) -> tuple[Array, Array]:
    """The share of each voxel inside a sphere of 1 ppm, and its field averaged over the voxel.

    The field is the closed form, so that it differs from a solver's discrete model as a real
    lesion's does.
    """
    field = _sphere_field(offsets, radius)
    share = np.zeros_like(field)
    near = np.linalg.norm(offsets, axis=-1) < radius + 3 * grid.voxel_size.max()
    steps = np.array(list(product((-0.4, -0.2, 0, 0.2, 0.4), repeat=3))) @ grid.affine[:3, :3].T
    samples = offsets[near][:, np.newaxis] + steps
    field[near] = _sphere_field(samples, radius).mean(axis=1)
    share[near] = (np.linalg.norm(samples, axis=-1) <= radius).mean(axis=1)
    return share, field


def _sphere_field(offsets: Array, radius: float) -> Array:
    """a³ (3 cos²θ − 1) / 3r³ outside a sphere of radius a, and zero inside it."""
    squared = np.maximum(np.einsum("...i,...i", offsets, offsets), radius**2)
    outside = radius**3 * (offsets[..., 2] ** 2 / squared - 1 / 3) / (squared * np.sqrt(squared))
    return np.where(squared > radius**2, outside, 0)
