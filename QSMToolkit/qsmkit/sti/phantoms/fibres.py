"""Fibre anatomy: read from diffusion imaging, and moved onto other grids."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from qsmkit.core.base.errors import InputError
from qsmkit.core.numerics.box import Box
from qsmkit.core.numerics.morphology import without_holes
from qsmkit.core.space.volume import Array, Grid
from qsmkit.sti import algebra

_POWER_STEPS = 3


@dataclass(frozen=True, eq=False)
class Fibres:
    """Fractional anisotropy, and unit directions in RAS along a last axis, inside a mask."""

    grid: Grid
    mask: Array
    anisotropy: Array
    direction: Array


def read_fibres(folder: Path) -> Fibres:
    """`FA.nii.gz` and `V1.nii.gz` as FSL's dtifit writes them."""
    from qsmkit.io.volumes import read_volume  # It needs nibabel, which Slicer lacks.

    anisotropy, vectors = (read_volume(folder / f"{name}.nii.gz") for name in ("FA", "V1"))
    if vectors.data.shape != (*anisotropy.data.shape, 3):
        cause = "it does not hold three components for each voxel of FA.nii.gz"
        raise InputError(folder / "V1.nii.gz", cause, "Give both files from one tensor fit")
    axes = algebra.nearest_rotation(anisotropy.affine[:3, :3])
    if np.linalg.det(axes) > 0:  # FSL's vectors are those of a left-handed array.
        axes = axes * [-1, 1, 1]
    values = np.clip(np.nan_to_num(anisotropy.data), 0, 1)
    direction = algebra.unit(np.nan_to_num(vectors.data) @ axes.T).astype(np.float32)
    return Fibres(anisotropy.grid, without_holes(values > 0), values, direction)


def sampled(image: Array, grid: Grid, points: Array, *, order: int = 1) -> Array:
    """An image's values at RAS points, which lie along the last axis. Zero beyond the image."""
    to_index = np.linalg.inv(grid.affine)
    indices = np.moveaxis(points @ to_index[:3, :3].T + to_index[:3, 3], -1, 0)
    values = image.astype(np.float32, copy=False)
    return np.asarray(ndimage.map_coordinates(values, indices, order=order, mode="constant"))


def voxel_centres(grid: Grid) -> Array:
    return grid.to_ras(np.moveaxis(np.indices(grid.shape), 0, -1)).astype(np.float32)


def grid_around(fibres: Fibres, voxel_mm: float, margin_mm: float = 10.0) -> Grid:
    """Cubic voxels along R, A and S that hold the mask and a margin."""
    points = fibres.grid.to_ras(np.argwhere(fibres.mask))
    affine = np.diag([voxel_mm, voxel_mm, voxel_mm, 1])
    affine[:3, 3] = points.min(axis=0)
    shape = tuple((np.ptp(points, axis=0) // voxel_mm + 1).astype(int).tolist())
    return Box.around(np.ones(shape, np.bool_), Grid(shape, affine), margin_mm).grid


def warped(fibres: Fibres, grid: Grid, sources: Array, *, order: int = 1) -> Fibres:
    """The fibres on `grid`, each voxel of which comes from its RAS point in `sources`.

    Directions follow the warp, so fibres still run along their bundles.
    """
    mask = sampled(fibres.mask, fibres.grid, sources) > 0.5
    points = sources[mask]
    nearest = [sampled(fibres.direction[..., i], fibres.grid, points, order=0) for i in range(3)]
    vectors = np.stack(nearest, axis=-1)
    if order:
        # Directions have no sign, so v vᵀ is interpolated, and its main axis found again.
        dyads = algebra.outer(fibres.direction) * fibres.anisotropy[..., None]
        mean = np.stack([sampled(dyads[..., i], fibres.grid, points) for i in range(6)], axis=-1)
        matrices = algebra.to_matrices(mean)
        vectors += np.float32(1e-3)
        for _ in range(_POWER_STEPS):
            vectors = algebra.unit(np.einsum("nij,nj->ni", matrices, vectors))
    columns = [slope[mask] for slope in np.gradient(sources, axis=(0, 1, 2))]
    # The adjugate of the Jacobian is its inverse, but for a factor.
    along_axes = [
        np.einsum("ni,ni->n", np.cross(columns[(axis + 1) % 3], columns[(axis + 2) % 3]), vectors)
        for axis in range(3)
    ]
    anisotropy, direction = np.zeros(grid.shape, np.float32), np.zeros(sources.shape, np.float32)
    anisotropy[mask] = sampled(fibres.anisotropy, fibres.grid, points, order=order)
    direction[mask] = algebra.unit(np.stack(along_axes, axis=-1) @ grid.affine[:3, :3].T)
    return Fibres(grid, mask, anisotropy, direction)
