"""The first, rough fit of an atlas: its brain's outline to the mask."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, ndimage
from scipy.spatial.transform import Rotation

from qsmkit.anatomy.sampling import (
    blurred,
    corners_of,
    lattice,
    moved,
    points_of,
    slopes_at,
    values_at,
)
from qsmkit.core.numerics.box import Box, bounding_box
from qsmkit.core.numerics.morphology import closed, main_parts
from qsmkit.core.space.volume import Array, Volume
from qsmkit.masking.blocks import coarsened

_BLOCK_MM, _CLEFT_MM, _MARGIN_MM = 3.0, 8.0, 18.0
# A face of the mask that has this share of its widest section is where the scan ended.
_CUT_SHARE = 0.25
_CROWN_MM = 80.0
# Blur and the spacing of points in mm, and iterations.
_SEARCH, _FINISH = (7.0, 11.0, 12), (4.0, 6.0, 10)
_NODS_DEGREES = (0.0, -30.0, 30.0)
# How dear a change of shape is, against the mean squared difference of the outlines.
_STIFF, _SUPPLE = 3.0, 0.03


@dataclass(frozen=True, eq=False)
class Outline:
    """A brain without clefts, on blocks. The image ends wherever the scan cut the brain."""

    solid: Volume

    @classmethod
    def of(cls, mask: Volume) -> Outline:
        start, shape = [], []
        for axis, extent in enumerate(bounding_box(mask.data)):
            areas = np.count_nonzero(np.moveaxis(mask.data, axis, 0)[extent], axis=(1, 2))
            side = mask.grid.voxel_size[axis]
            layers = max(round(_BLOCK_MM / side), 1)
            before, after = (
                0 if end.max() > _CUT_SHARE * areas.max() else round(_MARGIN_MM / side)
                for end in (areas[:layers], areas[-layers:])
            )
            start.append(extent.start - before)
            shape.append(len(areas) + before + after)
        box = Box(mask.grid, tuple(start), tuple(shape))
        blocks = coarsened(Volume(box.crop(mask.data), box.grid.affine), _BLOCK_MM)
        inside = main_parts(blocks.data >= blocks.data.max() / 2)
        return cls(blocks.with_data(closed(inside, blocks.grid, _CLEFT_MM)))

    @cached_property
    def points(self) -> Array:
        return self.solid.grid.to_ras(np.argwhere(self.solid.data))

    @cached_property
    def widths(self) -> Array:
        """The extents in mm along the principal axes and the image's, shortest first."""
        grid, centred = self.solid.grid, self.points - self.points.mean(axis=0)
        axes = np.hstack(
            [np.linalg.eigh(centred.T @ centred)[1], grid.affine[:3, :3] / grid.voxel_size]
        )
        return np.asarray(np.sort(np.ptp(centred @ axes, axis=0)) + grid.voxel_size.min())

    def crown(self, turn: Array) -> tuple[Array, float]:
        """The centre and radius of the upper part, which most scans cover, after a rotation."""
        turned = self.points @ turn.T
        upper = turned[:, 2] > turned[:, 2].max() - _CROWN_MM * self.widths[-1] / 180
        return self.points[upper].mean(axis=0), float(turned[upper, :2].var(axis=0).sum() ** 0.5)

    def samples(self, sigma_mm: float, step_mm: float) -> tuple[Array, Array]:
        """Points in the image, and the blurred outline's values there."""
        corners = corners_of(self.solid.grid)
        points = points_of(lattice(corners.min(axis=0), corners.max(axis=0), step_mm))
        near = ndimage.binary_dilation(self.solid.data, iterations=round(_MARGIN_MM / _BLOCK_MM))
        points = points[values_at(self.solid.with_data(near), points, "constant") > 0.5]
        return points, values_at(blurred(self.solid, sigma_mm), points)


@dataclass(frozen=True, eq=False)
class OutlineFit:
    """`matrix` takes the head's RAS points to the atlas's. `overlap` is Dice's, within the scan."""

    matrix: Array
    overlap: float


def fit_outline(head: Outline, atlas: Outline, turn: Array) -> OutlineFit:
    """Least squares between blurred outlines, starting near the rotation or mirroring `turn`."""
    target, radius = atlas.crown(np.eye(3))
    starts = []
    for degrees in _NODS_DEGREES:
        nodded = Rotation.from_euler("x", degrees, degrees=True).as_matrix() @ turn
        centre, own_radius = head.crown(nodded)
        matrix = np.eye(4)
        matrix[:3, :3] = nodded * radius / own_radius
        matrix[:3, 3] = target - matrix[:3, :3] @ centre
        starts.append(matrix)
    rough = _best_fit(head, atlas, starts, _SEARCH, _STIFF)
    matrix = _best_fit(head, atlas, [rough], _FINISH, _SUPPLE)
    fitted = values_at(atlas.solid, moved(matrix, points_of(head.solid.grid))) > 0.5
    own = head.solid.data.ravel()
    return OutlineFit(matrix, float(2 * np.sum(fitted & own) / (fitted.sum() + own.sum())))


def _best_fit(
    head: Outline,
    atlas: Outline,
    starts: list[Array],
    level: tuple[float, float, int],
    stiffness: float,
) -> Array:
    """Gauss-Newton steps x → x + D (x − centre) + t in the atlas's space, from each start."""
    sigma_mm, step_mm, iterations = level
    points, wanted = head.samples(sigma_mm, step_mm)
    model, centre = blurred(atlas.solid, sigma_mm), atlas.points.mean(axis=0)
    # Of the rows of [D t], this picks the part of D that neither turns nor scales.
    units = np.eye(12).reshape(12, 3, 4)[..., :3]
    shearing = np.array([_shear(unit) for unit in units]).T
    results = []
    for matrix in starts:
        for _ in range(iterations):
            places = moved(matrix, points)
            misfit = wanted - values_at(model, places)
            arms = np.c_[places - centre, np.ones(len(places))]
            effects = (slopes_at(model, places)[:, :, None] * arms[:, None]).reshape(-1, 12)
            strain = _shear(linalg.polar(matrix[:3, :3], "left")[1])
            normal = effects.T @ effects / len(points) + stiffness * shearing.T @ shearing
            pull = effects.T @ misfit / len(points) - stiffness * shearing.T @ strain
            step = np.linalg.solve(normal + 1e-6 * np.eye(12), pull).reshape(3, 4)
            step[:, 3] -= step[:, :3] @ centre
            matrix = (np.eye(4) + np.vstack([step, np.zeros(4)])) @ matrix
        results.append((float(np.mean(misfit**2) + stiffness * strain @ strain), matrix))
    return min(results, key=lambda result: result[0])[1]


def _shear(linear: Array) -> Array:
    return np.asarray((linear + linear.T) / 2 - np.trace(linear) / 3 * np.eye(3)).ravel()
