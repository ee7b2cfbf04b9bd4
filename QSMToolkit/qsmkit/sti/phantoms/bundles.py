"""Procedural fibres: curved bundles, and blocks of one direction."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from qsmkit.core.space.volume import Array, Grid
from qsmkit.sti import algebra
from qsmkit.sti.phantoms.fibres import Fibres
from qsmkit.sti.phantoms.textures import blob, smooth_noise

_SAMPLES_PER_CURVE = 80


def no_fibres(mask: Array, grid: Grid) -> Fibres:
    direction = np.zeros((*grid.shape, 3), np.float32)
    direction[..., 2] = 1
    return Fibres(grid, mask, np.zeros(grid.shape, np.float32), direction)


def with_bundle(fibres: Fibres, controls: Array, radius_mm: float, anisotropy: float) -> Fibres:
    """With a round bundle along the Bézier curve of three RAS points, over what lay there."""
    along = np.linspace(0, 1, _SAMPLES_PER_CURVE)[:, None]
    start, middle, end = controls
    curve = (1 - along) ** 2 * start + 2 * along * (1 - along) * middle + along**2 * end
    voxel = fibres.grid.mean_voxel_size
    indices = np.argwhere(fibres.mask)
    distance, nearest = KDTree(curve).query(
        fibres.grid.to_ras(indices), distance_upper_bound=radius_mm + voxel / 2
    )
    near = np.isfinite(distance)
    voxels = tuple(indices[near].T)
    share = np.zeros(fibres.grid.shape, np.float32)
    share[voxels] = np.clip((radius_mm - distance[near]) / voxel + 0.5, 0, 1)
    direction = np.zeros_like(fibres.direction)
    direction[voxels] = algebra.unit(np.gradient(curve, axis=0))[nearest[near]]
    return _covered(fibres, share, anisotropy, direction)


def with_random_bundles(fibres: Fibres, count: int, random: np.random.Generator) -> Fibres:
    """With bundles of any course and width. One in five is a block of a single direction."""
    inside = fibres.grid.to_ras(np.argwhere(fibres.mask))
    for _ in range(count):
        anisotropy = random.uniform(0.25, 0.9)
        if random.random() < 0.2:
            share = blob(fibres.grid, fibres.mask, random.uniform(6, 30, 3), random) * fibres.mask
            fibres = _covered(fibres, share, anisotropy, algebra.unit(random.standard_normal(3)))
            continue
        middle, heading = random.choice(inside), algebra.unit(random.standard_normal(3))
        ends = random.uniform(25, 90) * np.outer([-1, 0, 1], heading)
        controls = middle + ends + random.normal(0, random.uniform(0, 30), (3, 3))
        fibres = with_bundle(fibres, controls, random.uniform(2.5, 12), anisotropy)
    return fibres


def wandering_fibres(mask: Array, grid: Grid, random: np.random.Generator) -> Fibres:
    """Weak anisotropy along the curl of a random field, which has no ends, as fibres have none."""
    scale_mm = random.uniform(6, 20)
    x, y, z = (np.gradient(smooth_noise(grid, scale_mm, random)) for _ in range(3))
    curl = np.stack([z[1] - y[2], x[2] - z[0], y[0] - x[1]], axis=-1) @ grid.affine[:3, :3].T
    strength = np.linalg.norm(curl, axis=-1)
    anisotropy = np.minimum(strength / strength.mean() * random.uniform(0.05, 0.3), 1) * mask
    return Fibres(grid, mask, anisotropy.astype(np.float32), algebra.unit(curl).astype(np.float32))


def _covered(fibres: Fibres, share: Array, anisotropy: float, direction: Array) -> Fibres:
    new, old = share * np.float32(anisotropy), (1 - share) * fibres.anisotropy
    chosen = np.where((new > old)[..., None], direction, fibres.direction).astype(np.float32)
    return replace(fibres, anisotropy=new + old, direction=chosen)
