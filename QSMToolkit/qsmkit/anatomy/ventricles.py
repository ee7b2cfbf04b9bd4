"""The fluid in the lateral ventricles, found without an atlas.

Fluid decays more slowly than tissue, and is darker or brighter as the sequence has it. So each
mixture of R2* and the magnitude is tried, and the one is taken in which the middle of the brain
holds the clearest large cavity.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from qsmkit.anatomy.outline import Outline
from qsmkit.anatomy.sampling import box_between, moved, points_of
from qsmkit.anatomy.shading import regress, shading_terms, spread
from qsmkit.core.base.errors import InputError
from qsmkit.core.numerics.box import Box
from qsmkit.core.numerics.morphology import dilated, eroded
from qsmkit.core.space.orientation import turned_like, upright
from qsmkit.core.space.volume import Array, Grid, Volume

# Where the ventricles' bodies lie: an ellipsoid's centre, from that of the brain's upper part,
# and its half-axes along R, A and S. Both are in radii of that upper part, about 45 mm.
_CENTRE, _HALF_AXES = np.array([0, 0, -0.12]), np.array([0.62, 1.1, 0.5])
_CISTERN = (0.25, -0.05, -0.12)
_LEAST_LENGTH_MM = 100.0
_BLUR_MM, _WALL_MM, _THICK_MM = 1.0, 1.5, 1.0
_MOST_SAMPLES = 20_000
_MIXTURES_DEGREES = range(0, 181, 15)
_CLEAR_SDS, _PURITY = 2.5, 0.7
# From the median of the surroundings. Iron, blood and calcium lie beyond.
_FLUID_PPM, _MOST_FLUID_PPM = (-0.08, 0.09), 0.06
_AROUND_FOREIGN_MM, _BEYOND_WALL_MM = 2.5, 3.0
_STRAY_SDS, _LEAST_STRAY_PPM = 2.5, 0.005
_SMALL_PART = 0.15
_LEAST_MM3, _LEAST_VOXELS = 1000.0, 30
_LEAST_SPAN, _MOST_OFF_MIDLINE = 0.18, 0.34
_LEAST_SOLIDITY, _MOST_BEYOND_WALL = 0.2, 0.25


class _Guess(NamedTuple):
    """Between which multiples of the ellipsoid there is mostly tissue."""

    tissue: tuple[float, float]
    least_cavity_mm3: float


# Wide ventricles fill so much of the middle that they would pass for its tissue.
_USUAL, _WIDE = _Guess((0.0, 1.3), 0.0), _Guess((1.0, 1.6), 15_000.0)


def find_ventricles(
    chi: Volume, mask: Volume, magnitude: Volume | None, r2star: Volume | None = None
) -> Volume:
    """Pure fluid, clear of the walls, the choroid plexus and veins, as a mask on the map's grid.

    The 3D volumes share one grid, and χ is in ppm. Too little fluid raises an `InputError`.
    """
    whole = upright(mask.with_data(mask.data > 0))
    outline = Outline.of(whole)
    if (length := outline.widths[-1]) < _LEAST_LENGTH_MM:
        raise _refusal(f"the mask is only {length:.0f} mm long, so it is no human brain")
    middle = _Middle(whole, *outline.crown(np.eye(3)))
    try:
        fluid = middle.search(chi, magnitude, r2star, _USUAL)
    except InputError as refusal:
        try:
            fluid = middle.search(chi, magnitude, r2star, _WIDE)
        except InputError:
            raise refusal from None
    found = turned_like(whole.with_data(middle.box.embed(fluid)), mask.grid).data
    return replace(mask, data=np.ascontiguousarray(found), name="ventricles", notices=())


class _Middle:
    """A box around the ventricles. `offsets` are from their usual centre, in the brain's radii."""

    def __init__(self, mask: Volume, crown: Array, radius: float) -> None:
        centre = crown + radius * _CENTRE
        self.box = _box_around(mask.grid, centre, _WIDE.tissue[1] * radius * _HALF_AXES)
        self.inside, grid = self.box.crop(mask.data), self.box.grid
        self.offsets = ((points_of(grid) - centre) / radius).reshape(*grid.shape, 3)
        self.reach = np.linalg.norm(self.offsets / _HALF_AXES, axis=-1)

    def search(
        self, chi: Volume, magnitude: Volume | None, r2star: Volume | None, guess: _Guess
    ) -> Array:
        grid, offsets, reach = self.box.grid, self.offsets, self.reach
        around = self.inside & (reach < guess.tissue[1])
        tissue = around & (reach >= guess.tissue[0])
        if min(np.count_nonzero(around & (reach < 1)), tissue.sum()) < _LEAST_VOXELS:
            raise _refusal("the mask leaves out the middle of the brain")

        def contrast(values: Array) -> Array:
            return _contrast(_smoothed(values, around, grid), around, tissue, offsets)

        brightness = None
        if magnitude is not None:
            values = self._cut(magnitude)
            brightness = contrast(np.log(np.maximum(values, 1e-2 * np.median(values[around]) or 1)))
        slowness = None if r2star is None else -contrast(self._cut(r2star))
        ppm = self._cut(chi)
        ppm -= np.median(ppm[tissue])
        smooth_ppm = _smoothed(ppm, around, grid)
        foreign = around & ((smooth_ppm < _FLUID_PPM[0]) | (smooth_ppm > _FLUID_PPM[1]))
        allowed = around & (reach < 1) & ~dilated(foreign, grid, _AROUND_FOREIGN_MM)
        allowed &= ~_cistern(offsets)
        nearness = np.clip(1 - reach**2, 0, None) * allowed

        scores = _mixtures(brightness, slowness, tissue)
        for score in sorted(scores, key=lambda one: -_clarity(one, nearness, grid)):
            fluid = _cavities(score, allowed, nearness, grid)
            pure = _pure(fluid, ppm, grid)
            _require_enough(pure, grid)
            if (
                fluid.sum() * grid.voxel_volume >= guess.least_cavity_mm3
                and np.median(ppm[pure]) < _MOST_FLUID_PPM
                and _lies_like_ventricles(offsets[fluid])
                and _has_walls(fluid, score, around, grid)
            ):
                return pure
        raise _refusal("nothing in the middle of the mask has their shape")

    def _cut(self, volume: Volume) -> Array:
        return self.box.crop(upright(volume).data).astype(np.float32, copy=False)


def _box_around(grid: Grid, centre: Array, half_axes: Array) -> Box:
    to_voxels = np.linalg.inv(grid.affine)
    middle = moved(to_voxels, centre)
    half = np.linalg.norm(to_voxels[:3, :3] * half_axes, axis=1) + 1
    return box_between(grid, middle - half, middle + half)


def _cistern(offsets: Array) -> Array:
    """The fluid behind the midbrain, which is full of veins. `offsets` are in the brain's radii."""
    right, front, up = np.moveaxis(offsets, -1, 0)
    return np.asarray((np.abs(right) < _CISTERN[0]) & (front < _CISTERN[1]) & (up < _CISTERN[2]))


def _smoothed(values: Array, around: Array, grid: Grid) -> Array:
    total, share = (
        ndimage.gaussian_filter(np.where(around, image, np.float32(0)), _BLUR_MM / grid.voxel_size)
        for image in (values, np.float32(1))
    )
    return np.asarray(total / np.maximum(share, 1e-3))


def _contrast(values: Array, around: Array, tissue: Array, offsets: Array) -> Array:
    """How far each voxel `around` lies from the tissue's smooth trend, in the tissue's spread."""
    own, terms = values[around], shading_terms(offsets[around], 2)
    some = np.flatnonzero(tissue[around])
    some = some[:: 1 + len(some) // _MOST_SAMPLES]
    trust, least = np.ones(len(some)), 0.002 * float(np.ptp(own)) + 1e-6
    for _ in range(8):
        trend = regress(terms[some], own[some], trust)
        misfit = own[some] - terms[some] @ trend
        sd = max(spread(misfit), least)
        trust = 1 / (1 + (misfit / (_CLEAR_SDS * sd)) ** 2)
    contrast = np.zeros(around.shape, np.float32)
    contrast[around] = (own - terms @ trend) / sd
    return contrast


def _mixtures(brightness: Array | None, slowness: Array | None, tissue: Array) -> list[Array]:
    if brightness is None:
        if slowness is None:
            raise _refusal("there is no magnitude image to find it in")
        return [slowness]
    if slowness is None:
        return [brightness, -brightness]
    turns = np.radians(_MIXTURES_DEGREES, dtype=np.float32)
    mixtures = (np.cos(turn) * brightness + np.sin(turn) * slowness for turn in turns)
    return [mixture / (spread(mixture[tissue]) or 1) for mixture in mixtures]


def _clarity(score: Array, nearness: Array, grid: Grid) -> float:
    """How much stands out near the middle, leaving aside lone voxels and thin vessels."""
    clear = eroded((score > _CLEAR_SDS) & (nearness > 0), grid, _THICK_MM)
    return float(np.sum(nearness[clear] * (score[clear] - _CLEAR_SDS)))


def _cavities(score: Array, allowed: Array, nearness: Array, grid: Grid) -> Array:
    """The large, central parts of what is nearly as extreme as the purest fluid."""
    clear = (score > _CLEAR_SDS) & allowed
    if not (clear & (nearness > 0)).any():
        return np.zeros_like(clear)
    purest = np.percentile(score[clear & (nearness > 0)], 90)
    parts, _ = ndimage.label(clear & (score > _PURITY * purest))
    weights = np.bincount(parts.ravel(), nearness.ravel())
    weights[0] = 0
    return np.asarray((weights > _SMALL_PART * weights.max())[parts])


def _pure(fluid: Array, ppm: Array, grid: Grid) -> Array:
    """The inner half, or more of a small cavity, without stray values of χ."""
    if not fluid.any():
        return fluid
    sigmas = np.maximum(_WALL_MM / grid.voxel_size, 0.6)
    depth = ndimage.gaussian_filter(fluid.astype(np.float32), sigmas, mode="constant")
    wanted = 2 * max(_LEAST_MM3 / grid.voxel_volume, _LEAST_VOXELS)
    inner = fluid & (depth >= np.quantile(depth[fluid], np.clip(1 - wanted / fluid.sum(), 0, 0.5)))
    limit = max(_STRAY_SDS * spread(ppm[inner]), _LEAST_STRAY_PPM)
    return np.asarray(inner & (np.abs(ppm - np.median(ppm[inner])) <= limit))


def _require_enough(region: Array, grid: Grid) -> None:
    voxels = np.count_nonzero(region)
    volume = voxels * grid.voxel_volume
    if volume < _LEAST_MM3 or voxels < _LEAST_VOXELS:
        raise _refusal(
            f"the region found is too small ({volume / 1000:.2f} mL in {voxels} voxels, "
            f"where {_LEAST_MM3 / 1000:g} mL and {_LEAST_VOXELS} voxels are needed)"
        )


def _lies_like_ventricles(offsets: Array) -> bool:
    """They run from front to back beside the midline. `offsets` are in the brain's radii."""
    return bool(
        offsets[:, 1].std() >= _LEAST_SPAN and np.abs(offsets[:, 0]).mean() <= _MOST_OFF_MIDLINE
    )


def _has_walls(fluid: Array, score: Array, around: Array, grid: Grid) -> bool:
    """Noise is not solid, and shading has no edge."""
    side = grid.voxel_size.min()
    near = dilated(fluid, grid, max(_BEYOND_WALL_MM, side))
    beyond = dilated(near, grid, max(_WALL_MM, side)) & ~near & around
    solidity = ndimage.uniform_filter(fluid.astype(np.float32), 3)[fluid].mean()
    return bool(
        solidity >= _LEAST_SOLIDITY
        and beyond.any()
        and np.median(score[beyond]) < _MOST_BEYOND_WALL * np.median(score[fluid])
    )


def _refusal(reason: str) -> InputError:
    return InputError(
        "CSF reference",
        f"no fluid of the ventricles can serve, since {reason}",
        "Choose the reference method mean, or draw a reference region",
    )
