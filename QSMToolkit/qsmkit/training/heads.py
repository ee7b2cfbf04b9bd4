"""Random tensor phantoms. One subject's fibres are varied until little of that subject is left."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from qsmkit.core.numerics.box import Box
from qsmkit.core.numerics.morphology import interior
from qsmkit.core.space.volume import Array, Grid
from qsmkit.sti import algebra
from qsmkit.sti.deep.steps import VOXEL_MM
from qsmkit.sti.deep.template import Pose
from qsmkit.sti.phantoms.bundles import no_fibres, wandering_fibres, with_random_bundles
from qsmkit.sti.phantoms.fibres import Fibres, read_fibres, sampled, voxel_centres, warped
from qsmkit.sti.phantoms.tensors import MEAN_MSA_PPM, scaled_anisotropy, tensor_of
from qsmkit.sti.phantoms.textures import blob, smooth_noise
from qsmkit.sti.phantoms.tissues import Tissues, read_tissues, white_matter_share

Random = np.random.Generator

_MARGIN_MM = 10.0
_LEAST_SIDE = 32  # Voxels, so that any head holds the largest patch.
_PROCEDURAL_SHARE = 0.14
_TUMBLED_SHARE = 0.06
# Each is a Gaussian SD and the RMS displacement along an axis, in mm.
_DEFORMATIONS = ((25.0, 2.0), (11.0, 1.4), (5.0, 1.0))


@dataclass(frozen=True, eq=False)
class Head:
    tensor: Array
    mask: Array
    grid: Grid


@dataclass(frozen=True, eq=False)
class Anatomy:
    """What phantoms are made from."""

    fibres: Fibres
    tissues: Tissues

    @classmethod
    def read(cls, dti: Path, labels: Path) -> Anatomy:
        return cls(read_fibres(dti), read_tissues(labels))

    def head(self, random: Random) -> Head:
        kind = random.random()
        if kind < _PROCEDURAL_SHARE:
            fibres = self._procedural(random)
            msa = fibres.anisotropy * random.uniform(0.03, 0.08)
        else:
            fibres = self.brain(random, tumbled=kind > 1 - _TUMBLED_SHARE)
            if random.random() < 0.2:
                fibres = with_random_bundles(fibres, int(random.integers(1, 4)), random)
            msa = scaled_anisotropy(fibres, MEAN_MSA_PPM * random.lognormal(-0.05, 0.2))
        mms = self._mean_susceptibility(fibres, random)
        for _ in range(random.poisson(2)):  # Lesions, which lose their anisotropy.
            share = blob(fibres.grid, fibres.mask, random.uniform(2, 11, 3), random)
            msa = msa * (1 - share * min(random.uniform(0.4, 1.4), 1))
            mms += share * random.normal(0.01, 0.2 if random.random() < 0.15 else 0.04)
        tensor = tensor_of(fibres, mms, msa, random)
        if random.random() < 0.35:  # As a finer scan looks once it is resampled.
            side = random.uniform(0.03, 0.15)
            for axis in (1, 2, 3):
                tensor = ndimage.convolve1d(tensor, [side, 1 - 2 * side, side], axis)
        return Head(tensor, fibres.mask, fibres.grid)

    def brain(self, random: Random, *, tumbled: bool = False) -> Fibres:
        """The subject's fibres mirrored, scaled, turned, deformed and perturbed."""
        source = self.fibres
        for _ in range(random.integers(0, 3)):  # The rim of a DTI scan is mostly noise.
            source = replace(source, mask=interior(source.mask))
        grid, sources = _random_warp(source.mask, source.grid, random, tumbled=tumbled)
        fibres = warped(source, grid, sources, order=int(random.random() < 0.7))
        anisotropy = fibres.anisotropy ** np.float32(random.uniform(0.9, 1.6))
        anisotropy *= np.exp(random.uniform(0, 0.15) * smooth_noise(grid, 8, random))
        anisotropy *= fibres.anisotropy.mean() / anisotropy.mean()
        twist = np.stack([smooth_noise(grid, 7, random) for _ in range(3)], axis=-1)
        direction = algebra.unit(fibres.direction + np.float32(random.uniform(0, 0.12)) * twist)
        return replace(fibres, anisotropy=anisotropy, direction=direction)

    def _procedural(self, random: Random) -> Fibres:
        tissues = self.tissues
        size = 1.0 if random.random() < 0.5 else random.uniform(0.55, 1)
        grid, sources = _random_warp(
            tissues.mask, tissues.grid, random, size=size, tumbled=size < 1
        )
        mask = sampled(tissues.mask, tissues.grid, sources) > 0.5
        filled = random.random() < 0.5
        fibres = wandering_fibres(mask, grid, random) if filled else no_fibres(mask, grid)
        return with_random_bundles(fibres, int(random.integers(5, 30)), random)

    def _mean_susceptibility(self, fibres: Fibres, random: Random) -> Array:
        """Contrast that follows the fibres, contrast of another head, blobs and texture."""
        grid, mask = fibres.grid, fibres.mask

        def sometimes(chance: float, largest: float) -> float:
            return float(random.uniform(0, largest)) if random.random() < chance else 0.0

        step = white_matter_share(fibres, random.uniform(0.2, 0.4), random.uniform(0.01, 0.12))
        mms = sometimes(0.65, 0.06) * -step - sometimes(0.5, 0.08) * fibres.anisotropy
        mms = ndimage.gaussian_filter(mms, sometimes(0.5, 1.0)) * (random.random() < 0.93)
        weights = sometimes(0.75, 1.6), sometimes(0.35, 1.1), sometimes(0.6, 1.4)
        points = grid.to_ras(np.argwhere(mask))
        moved = points * [random.choice([-1, 1]), 1, 1] + random.normal(0, 3, 3)
        mms[mask] += self.tissues.fitted(Pose.of(mask, grid), moved, weights)
        for _ in range(int(sometimes(0.5, 12))):
            mms += random.normal(0.06, 0.06) * blob(grid, mask, random.uniform(3, 14, 3), random)
        for scale_mm in (2, 5, 12):
            mms += sometimes(0.6, 0.012) * smooth_noise(grid, scale_mm, random)
        mms += random.normal(0, 0.006) - mms[mask].mean()
        return np.asarray(mms, np.float32)


def _random_warp(
    mask: Array, source: Grid, random: Random, *, tumbled: bool, size: float = 1.0
) -> tuple[Grid, Array]:
    """A grid around the moved mask, centred on the origin, and where its voxels come from."""
    angles = random.normal(0, [9, 4, 4])
    turn = Rotation.from_euler("xyz", angles, degrees=True)
    if tumbled:
        turn = Rotation.from_quat(random.standard_normal(4))
    scales = size * random.uniform(0.88, 1.05) * random.lognormal(0, 0.04, 3)
    matrix = turn.as_matrix() * scales * [random.choice([-1, 1]), 1, 1]
    points = source.to_ras(np.argwhere(mask & ~interior(mask)))
    centre = points.mean(axis=0)
    reach = np.abs((points - centre) @ matrix.T).max(axis=0) + _MARGIN_MM
    voxel_size = np.full(3, random.triangular(VOXEL_MM[0], 2.0, VOXEL_MM[1]))
    if random.random() < 0.25:
        voxel_size = random.uniform(*VOXEL_MM, 3)
    reach = np.maximum(reach, _LEAST_SIDE / 2 * voxel_size)
    affine = np.diag([*voxel_size, 1])
    affine[:3, 3] = -reach
    shape = tuple(np.ceil(2 * reach / voxel_size).astype(int).tolist())
    grid = Box.around(np.ones(shape, np.bool_), Grid(shape, affine), 0).grid
    sources = voxel_centres(grid) @ np.linalg.inv(matrix).T.astype(np.float32)
    strength = random.uniform(0.6, 1.2)
    for axis in range(3):
        sources[..., axis] += centre[axis]
        for scale_mm, shift_mm in _DEFORMATIONS:
            sources[..., axis] += strength * shift_mm * smooth_noise(grid, scale_mm, random)
    return grid, sources
