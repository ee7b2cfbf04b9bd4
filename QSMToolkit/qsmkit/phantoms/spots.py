"""Lesions and phase errors, placed at random in a simulated brain."""

from __future__ import annotations

from itertools import product

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.space.volume import Array, Grid
from qsmkit.phantoms.anatomy import BRAIN_RADII_MM, Anatomy
from qsmkit.phantoms.brain import Brain

_LESION_CHI_PPM = (1.5, -1.8, 0.8, 1.2)
_LESION_MAGNITUDE = 0.3
_SPOT_SPACING_MM = 18.0
_PLACEMENT_TRIES = 10_000


class Spots:
    """Adds spots that keep apart from each other. Both methods return labels counted from 1."""

    def __init__(self, anatomy: Anatomy | Brain, grid: Grid, random: np.random.Generator) -> None:
        self._anatomy, self._grid, self._random = anatomy, grid, random
        self._centres: list[Array] = []

    def add_lesions(self, field: Array, count: int) -> Array:
        """Put bleeds and calcifications into the anatomy, and add their field in ppm."""
        anatomy, labels = self._anatomy, np.zeros(field.shape, np.uint8)
        for index in range(count):
            offsets = anatomy.positions - _place(anatomy, self._centres, self._random)
            share, unit_field = _sphere(offsets, self._random.uniform(2.5, 5), self._grid)
            strength = _LESION_CHI_PPM[index % len(_LESION_CHI_PPM)]
            anatomy.chi += strength * share
            field += strength * unit_field
            anatomy.magnitude += share * (_LESION_MAGNITUDE - anatomy.magnitude)
            labels[share >= min(0.5, share.max())] = index + 1
        return labels

    def add_jumps(self, field: Array, count: int) -> Array:
        """Add steps to a field in ppm that no susceptibility explains."""
        random, labels = self._random, np.zeros(field.shape, np.uint8)
        for index in range(count):
            offsets = self._anatomy.positions - _place(self._anatomy, self._centres, random)
            distance = np.linalg.norm(offsets, axis=-1)
            radius = random.uniform(2, 4) if index % 2 == 0 else 0.0
            affected = distance <= max(radius, distance.min())
            field[affected] += random.choice((-1, 1)) * random.uniform(0.15, 0.4)
            labels[affected] = index + 1
        return labels


def _place(anatomy: Anatomy | Brain, centres: list[Array], random: np.random.Generator) -> Array:
    """A position well inside the brain and apart from `centres`, to which it is added."""
    for _ in range(_PLACEMENT_TRIES):
        scaled = random.uniform(-0.8, 0.8, 3)
        centre = (scaled * BRAIN_RADII_MM).astype(np.float32)
        apart = all(np.linalg.norm(centre - other) > _SPOT_SPACING_MM for other in centres)
        if apart and np.linalg.norm(scaled) < 0.8 and anatomy.has_room_at(centre):
            centres.append(centre)
            return centre
    raise InputError("simulated head", f"only {len(centres)} spots fit", "Ask for fewer")


def _sphere(offsets: Array, radius: float, grid: Grid) -> tuple[Array, Array]:
    """The share of each voxel inside a sphere of 1 ppm, and its field averaged over the voxel.

    The field is the closed form, so that it differs from a solver's discrete model as a real
    lesion's does.
    """
    field = sphere_field(offsets, radius)
    share = np.zeros_like(field)
    near = np.linalg.norm(offsets, axis=-1) < radius + 3 * grid.voxel_size.max()
    steps = np.array(list(product((-0.4, -0.2, 0, 0.2, 0.4), repeat=3))) @ grid.affine[:3, :3].T
    samples = offsets[near][:, np.newaxis] + steps
    field[near] = sphere_field(samples, radius).mean(axis=1)
    share[near] = (np.linalg.norm(samples, axis=-1) <= radius).mean(axis=1)
    return share, field


def sphere_field(offsets: Array, radius: float) -> Array:
    """a³ (3 cos²θ − 1) / 3r³ outside a sphere of radius a, and zero inside it."""
    squared = np.maximum(np.einsum("...i,...i", offsets, offsets), radius**2)
    outside = radius**3 * (offsets[..., 2] ** 2 / squared - 1 / 3) / (squared * np.sqrt(squared))
    return np.where(squared > radius**2, outside, 0)
