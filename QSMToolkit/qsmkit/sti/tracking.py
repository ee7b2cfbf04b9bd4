"""Fibre assignment by continuous tracking, FACT (Mori et al., Ann Neurol 1999)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.parameters import Record, parameter
from qsmkit.core.base.progress import Progress, silent
from qsmkit.core.mri.localfield import mask_on_grid
from qsmkit.core.space.images import accepts_images
from qsmkit.core.space.orientation import turned_like, upright
from qsmkit.core.space.volume import Array, Volume
from qsmkit.sti.maps import TensorMaps

# A step ends this share of a voxel past a face, or two voxels could pass a fibre back and forth.
_OVERSHOOT = 0.1
_BATCH = 10_000


@dataclass(frozen=True, kw_only=True)
class TrackingSettings(Record):
    seed_count: int = parameter(
        5000, "Seeds", "How many fibres are started, at random places.", limits=(1, 2_000_000)
    )
    least_msa: float = parameter(
        0.01, "Least MSA", "A fibre ends where anisotropy is lower.", limits=(0, 1), unit="ppm"
    )
    largest_turn: float = parameter(
        45.0, "Largest turn", "A fibre ends at a sharper turn.", limits=(1, 90), unit="°"
    )
    shortest: float = parameter(
        20.0, "Shortest", "Shorter fibres are dropped.", limits=(0, 500), unit="mm"
    )
    longest: float = parameter(
        250.0, "Longest", "A fibre ends at this length.", limits=(1, 1000), unit="mm"
    )


@accepts_images
def track_fibres(
    maps: TensorMaps, seeds: Volume | None = None, *, progress: Progress = silent, **parameters: Any
) -> list[Array]:
    """Fibres as n × 3 arrays of RAS points in mm. The same input gives the same fibres.

    Each runs along a voxel's principal eigenvector to its face, and on along the next voxel's.
    `seeds` is a region on any grid, and otherwise the whole brain.
    """
    settings = TrackingSettings.from_dict(parameters)
    msa = upright(maps.msa)
    passable = (msa.data >= settings.least_msa) & (msa.data > 0)
    if not passable.any():
        cause = f"its anisotropy is nowhere above {settings.least_msa:g} ppm"
        remedy = "Lower the least MSA, or use a method that gives a full tensor"
        raise InputError(maps.tensor.name, cause, remedy)
    seeded = passable
    if seeds is not None:
        seeded = passable & mask_on_grid(turned_like(seeds, msa.grid), msa.grid, [])
        if not seeded.any():
            cause = f"the anisotropy in it is nowhere above {settings.least_msa:g} ppm"
            raise InputError(seeds.name, cause, "Seed in white matter, or lower the least MSA")
    random = np.random.default_rng(0)
    starts = random.choice(np.argwhere(seeded), settings.seed_count).astype(np.float64)
    starts += random.uniform(-0.49, 0.49, starts.shape)
    # A border of zeros ends every fibre that reaches the edge.
    vectors = np.pad(upright(maps.pev).data * passable[..., None], [(1, 1)] * 3 + [(0, 0)])
    to_index = np.linalg.inv(msa.affine[:3, :3])

    fibres = []
    for first in range(0, len(starts), _BATCH):
        progress(first / len(starts), "Tracking fibres")
        batch = starts[first : first + _BATCH] + 1
        room = np.full(len(batch), settings.longest)
        ahead, behind = (
            _follow(vectors, to_index, batch, sign, room, settings) for sign in (1, -1)
        )
        for index in np.flatnonzero(settings.longest - room >= settings.shortest):
            points = np.concatenate([behind[index][:0:-1], ahead[index]]) - 1
            if len(points) > 1:
                fibres.append(msa.grid.to_ras(points).astype(np.float32))
    return fibres


def _follow(
    vectors: Array,
    to_index: Array,
    starts: Array,
    sign: int,
    room: Array,
    settings: TrackingSettings,
) -> list[Array]:
    """Each fibre's points in one direction, in voxels. Their lengths are taken from `room`."""
    alive, position = np.arange(len(starts)), starts
    heading = sign * vectors[tuple(np.round(starts).astype(int).T)]
    owners, points = [alive], [position]
    least_cosine = max(np.cos(np.radians(settings.largest_turn)), 1e-6)
    while alive.size:
        voxel = np.round(position).astype(int)
        local = vectors[tuple(voxel.T)]
        cosine = np.einsum("ni,ni->n", local, heading)
        going = (np.abs(cosine) >= least_cosine) & (room[alive] > 0)
        alive, position, voxel = alive[going], position[going], voxel[going]
        heading = local[going] * np.sign(cosine[going])[:, None]
        velocity = heading @ to_index.T
        speed = np.maximum(np.abs(velocity), 1e-12)
        to_faces = (0.5 - np.sign(velocity) * (position - voxel)) / speed
        length = np.minimum(to_faces.min(axis=1) + _OVERSHOOT / speed.max(axis=1), room[alive])
        position = position + velocity * length[:, None]
        room[alive] -= length
        owners.append(alive)
        points.append(position)
    owner = np.concatenate(owners)
    in_order = np.concatenate(points)[np.argsort(owner, kind="stable")]
    return np.split(in_order, np.cumsum(np.bincount(owner))[:-1])
