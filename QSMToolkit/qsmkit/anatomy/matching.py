"""The fine fit of an atlas: its nuclei and the tissue around them, to χ and the magnitude.

An image is modelled as I(y) = Σₖ aₖ Fₖ(x + u(x)) + shading, where x is y after the outline's fit.
The features F are the nuclei's probabilities and the template's dark and bright parts. The
amplitudes a are fitted along with the shift u, so neither a contrast nor a unit is assumed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from qsmkit.anatomy.atlas import Atlas
from qsmkit.anatomy.regions import Nucleus, nucleus_named
from qsmkit.anatomy.sampling import (
    blurred_at,
    corners_of,
    lattice,
    moved,
    points_of,
    slopes_at,
    values_at,
)
from qsmkit.anatomy.shading import regress, shading_terms, spread
from qsmkit.core.numerics.morphology import dilated
from qsmkit.core.space.resample import resample
from qsmkit.core.space.volume import Array, Volume

_AROUND_MM, _ROOM_MM, _FEATURE_MM = 9.0, 10.0, 1.5
_MOST_POINTS, _MOST_FEATURE_VOXELS, _MOST_KNOTS = 30_000, 500_000, 150
_UNKNOWN_PPM, _FAINT_PPM, _LEAST_ANCHORS = 0.1, 0.02, 3
_AFFINE_TERMS = 4
_BLUR_PER_VOXEL = 0.3
_LEAST_SHARE_SEEN = 0.25
# Misfits this far apart count as independent.
_INDEPENDENT_MM = 7.0
# Standard deviations of u before the images are seen: its shift, its slope, and its bends.
_SHIFT_MM, _SLOPE, _BEND_MM, _KNOT_MM = 6.0, 0.08, 1.2, 15.0
_OUTLIER_SDS, _LEAST_MISFIT = 3.0, 0.05


@dataclass(frozen=True, kw_only=True)
class Level:
    """Until `is_free`, the nuclei keep their usual contrast among each other."""

    blur_mm: float
    step_mm: float
    iterations: int
    is_free: bool = False
    bends: bool = False


ROUGH = (
    Level(blur_mm=3.0, step_mm=4.0, iterations=10),
    Level(blur_mm=1.5, step_mm=3.0, iterations=8),
)
FINE = (
    Level(blur_mm=1.5, step_mm=2.5, iterations=6, is_free=True, bends=True),
    Level(blur_mm=0.8, step_mm=1.8, iterations=5, is_free=True, bends=True),
)


class Features:
    """What an atlas leads one to expect around its regions, on one grid in its space."""

    def __init__(self, atlas: Atlas) -> None:
        corners = np.vstack([corners_of(chance.grid) for chance in atlas.regions.values()])
        low, high = (
            corners.min(axis=0) - _AROUND_MM - _ROOM_MM,
            corners.max(axis=0) + _AROUND_MM + _ROOM_MM,
        )
        step_mm = max(_FEATURE_MM, (np.prod(high - low) / _MOST_FEATURE_VOXELS) ** (1 / 3))
        self.grid = lattice(low, high, step_mm)
        groups: dict[Nucleus | None, Array] = {}
        for region, chance in atlas.regions.items():
            nucleus = nucleus_named(region.name)
            groups[nucleus] = groups.get(nucleus, 0) + resample(chance, self.grid, nearest=False)
        self.nuclei = list(groups.values())
        known = [nucleus.usual_ppm * image for nucleus, image in groups.items() if nucleus]
        self.painted = np.sum(known, axis=0) if known else _UNKNOWN_PPM * groups[None]
        self.near = dilated(np.sum(self.nuclei, axis=0) > 0.3, self.grid, _AROUND_MM)
        # Other regions, such as the cortex, match too loosely to place the atlas or to judge it by.
        is_anchored = None in groups and len(known) >= _LEAST_ANCHORS
        anchors = self.painted > _FAINT_PPM
        self.core = dilated(anchors, self.grid, _AROUND_MM) if is_anchored else self.near
        template = resample(atlas.template, self.grid, nearest=False)
        template -= np.median(template[self.near])
        template /= template[self.near].std() or 1
        self.tissues = [np.maximum(template, 0), np.minimum(template, 0)]

        inner = self.grid.to_ras(np.argwhere(self.near))
        self.centre, low, high = inner.mean(axis=0), inner.min(axis=0), inner.max(axis=0)
        self.knot_mm = max(_KNOT_MM, (len(inner) * step_mm**3 / _MOST_KNOTS * 2) ** (1 / 3))
        knots = points_of(lattice(low, high, self.knot_mm))
        reach = ndimage.distance_transform_edt(~self.near) * step_mm
        self.knots = knots[self.at(reach, knots) < self.knot_mm / 3]

    def volume(self, values: Array) -> Volume:
        return Volume(values.astype(np.float32), self.grid.affine)

    def at(self, values: Array, places: Array) -> Array:
        return values_at(self.volume(values), places)

    def blurred(self, values: Array, sigma_mm: float) -> Array:
        sigmas = sigma_mm / self.grid.voxel_size
        return np.asarray(ndimage.gaussian_filter(values, sigmas, mode="nearest"))

    def basis(self, places: Array, bends: bool) -> Array:
        """The functions of which u is a sum, scaled so that each weight's prior is N(0, 1)."""
        parts = [np.full((len(places), 1), _SHIFT_MM), _SLOPE * (places - self.centre)]
        if bends:
            squares = (places**2).sum(1)[:, None] - 2 * places @ self.knots.T
            squares += (self.knots**2).sum(1)
            parts.append(_BEND_MM * np.exp(np.float32(-squares / (2 * (0.7 * self.knot_mm) ** 2))))
        return np.hstack(parts, dtype=np.float32)


@dataclass(frozen=True, eq=False)
class Warp:
    """From a head's RAS point y to the atlas's x + u(x), where x is `matrix` applied to y.

    `likeness` is the correlation of χ with the fitted model, and `iron` that with the nuclei's
    usual contrast alone. Both leave out the shading.
    """

    matrix: Array
    weights: Array = field(default_factory=lambda: np.zeros((_AFFINE_TERMS, 3)))
    likeness: float = 0.0
    iron: float = 0.0

    def shifts(self, features: Features, places: Array) -> Array:
        return np.asarray(features.basis(places, len(self.weights) > _AFFINE_TERMS) @ self.weights)

    @property
    def shift_mm(self) -> float:
        """How far the nuclei as a whole lie from where the outline puts them."""
        return float(_SHIFT_MM * np.linalg.norm(self.weights[0]))


def refine(
    features: Features, warp: Warp, images: Sequence[Volume], inside: Array, level: Level
) -> Warp:
    """Robust Gauss-Newton steps. `images` are χ, then any others on its grid."""
    near = features.near if level.bends else features.core
    near_mm3 = near.sum() * features.grid.voxel_volume
    step_mm = max(level.step_mm, (near_mm3 / _MOST_POINTS) ** (1 / 3))
    places = _places(features, near, warp, images[0].with_data(inside), step_mm)
    if len(places) * step_mm**3 < _LEAST_SHARE_SEEN * near_mm3:
        return Warp(warp.matrix, warp.weights)
    basis, shading = features.basis(places, level.bends), shading_terms(places, 2)
    weights = np.zeros((basis.shape[1], 3))
    weights[: len(warp.weights)] = warp.weights
    in_head = moved(np.linalg.inv(warp.matrix), places)
    observed = [_tamed(one) for one in blurred_at(images, inside, in_head, level.blur_mm)]
    # The atlas is blurred as much as the head's voxels have blurred the head.
    blur_mm = np.hypot(level.blur_mm, _BLUR_PER_VOXEL * images[0].grid.mean_voxel_size)
    parts = [*(features.nuclei if level.is_free else [features.painted]), *features.tissues]
    stack = np.array([features.blurred(part, blur_mm) for part in parts])

    trusts = [np.ones(len(places)) for _ in images]
    for _ in range(level.iterations):
        shifted = places + basis @ weights
        design = np.column_stack([*(features.at(part, shifted) for part in stack), shading])
        normal, pull = np.eye(weights.size), -weights.T.ravel()
        for values, trust in zip(observed, trusts, strict=True):
            amplitudes = regress(design, values, trust)
            misfit = values - design @ amplitudes
            sd = max(spread(misfit), _LEAST_MISFIT)
            trust[:] = 1 / np.hypot(1, misfit / (_OUTLIER_SDS * sd))
            model = features.volume(np.tensordot(amplitudes[: len(stack)], stack, 1))
            worth = trust / sd * (step_mm / _INDEPENDENT_MM) ** 1.5
            slopes = (slopes_at(model, shifted) * worth[:, None]).astype(np.float32)
            effects = (slopes[:, :, None] * basis[:, None]).reshape(len(places), -1)
            normal += effects.T @ effects
            pull += effects.T @ (misfit * worth).astype(np.float32)
        weights += np.linalg.solve(normal, pull).reshape(3, -1).T

    chi, trust = observed[0], trusts[0]
    models = (
        design @ regress(design, chi, trust),
        features.at(features.blurred(features.painted, blur_mm), shifted),
    )
    likeness, iron = (_correlation(chi, model, shading, trust) for model in models)
    return Warp(warp.matrix, weights, likeness, iron)


def _places(features: Features, near: Array, warp: Warp, inside: Volume, step_mm: float) -> Array:
    """Evenly spaced points x around the nuclei, at which the head has values."""
    corners = corners_of(features.grid)
    places = points_of(lattice(corners.min(axis=0), corners.max(axis=0), step_mm))
    shifted = places + features.basis(places, bends=False) @ warp.weights[:_AFFINE_TERMS]
    places = places[features.at(near, shifted) > 0.5]
    in_head = moved(np.linalg.inv(warp.matrix), places)
    return np.asarray(places[values_at(inside, in_head, "constant") > 0.9])


def _correlation(values: Array, model: Array, shading: Array, trust: Array) -> float:
    first, second = (
        trust * (one - shading @ regress(shading, one, trust)) for one in (values, model)
    )
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-9))


def _tamed(values: Array) -> Array:
    """In units of their own spread, and clipped, so that a bleed counts no more than a nucleus."""
    low, middle, high = np.percentile(values, (10, 50, 90))
    return np.asarray(np.clip((values - middle) / (high - low or 1), -2, 2), np.float64)
