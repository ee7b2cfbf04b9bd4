"""The deep nuclei of a susceptibility map, as labels on its grid."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from qsmkit.anatomy.atlas import Atlas
from qsmkit.anatomy.registration import Registration, register_atlas
from qsmkit.anatomy.sampling import box_between, corners_of, lattice, moved, points_of, values_at
from qsmkit.core.base.progress import Progress, portion, silent
from qsmkit.core.numerics.box import Box
from qsmkit.core.numerics.morphology import main_parts
from qsmkit.core.space.orientation import turned_like, upright
from qsmkit.core.space.volume import Array, Grid, Volume

_LEAST_PROBABILITY = 0.5
_SHIFT_STEP_MM = 3.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Labelled:
    """`labels` go on where the mask ends. `beyond_mm3` is what the image's edge cuts off each.

    `likeness` and `overlap` are the figures by which the fit was judged.
    """

    labels: Volume
    beyond_mm3: Mapping[int, float]
    likeness: float
    overlap: float


def label_nuclei(
    atlas: Atlas,
    chi: Volume,
    mask: Volume,
    magnitude: Volume | None = None,
    progress: Progress = silent,
) -> Labelled:
    """Each voxel gets the likeliest of the atlas's regions, where together they are likely.

    The 3D volumes share one grid. χ is in ppm, with any offset. Raises `PoorFit`.
    """
    # One voxel order for all, so that the result does not depend on how the map was stored.
    own = upright(chi)
    inside = upright(mask).data > 0
    values = upright(magnitude).data if magnitude else None
    fit = register_atlas(atlas, own, inside, values, portion(progress, 0, 0.9))
    progress(0.9, "Labelling the nuclei")
    labels, beyond = _paint(atlas, fit, own.grid)
    return Labelled(
        labels=Volume(
            np.ascontiguousarray(turned_like(own.with_data(labels), chi.grid).data),
            chi.affine,
            b0_direction=chi.b0_direction,
            name="nuclei",
        ),
        beyond_mm3=beyond,
        likeness=fit.likeness,
        overlap=fit.overlap,
    )


def _paint(atlas: Atlas, fit: Registration, grid: Grid) -> tuple[Array, dict[int, float]]:
    corners = corners_of(fit.features.grid)
    coarse = lattice(corners.min(axis=0), corners.max(axis=0), _SHIFT_STEP_MM)
    places = points_of(coarse)
    shifts = fit.warp.shifts(fit.features, places)
    fields = [Volume(part.reshape(coarse.shape), coarse.affine) for part in shifts.T]
    to_voxels = np.linalg.inv(fit.warp.matrix @ grid.affine)

    def box_of(chances: list[Volume]) -> Box:
        """The voxels that land in these parts of the atlas, even beyond the image's edge."""
        ends = np.vstack([corners_of(chance.grid) for chance in chances])
        low, high = ends.min(axis=0) - _SHIFT_STEP_MM, ends.max(axis=0) + _SHIFT_STEP_MM
        landing = ((low <= places + shifts) & (places + shifts <= high)).all(axis=1)
        indices = moved(to_voxels, places[landing] if landing.any() else ends)
        return box_between(grid, indices.min(axis=0), indices.max(axis=0))

    whole = box_of(list(atlas.regions.values()))
    total, best = np.zeros((2, *whole.shape), np.float32)
    highest = max(region.label for region in atlas.regions)
    labels = np.zeros(whole.shape, np.uint8 if highest < 256 else np.int32)
    for region, chance in atlas.regions.items():
        box = box_of([chance])
        unshifted = moved(fit.warp.matrix, points_of(box.grid))
        shifted = unshifted + np.stack([values_at(field, unshifted) for field in fields], axis=-1)
        within = Box(whole.grid, tuple(np.subtract(box.start, whole.start).tolist()), box.shape)
        own = within.embed(values_at(chance, shifted).reshape(box.shape))
        labels[own > best] = region.label
        np.maximum(best, own, out=best)
        total += own
    labels[total < _LEAST_PROBABILITY] = 0
    for label, block in enumerate(ndimage.find_objects(labels), 1):
        if block:  # Where a region is thinner than a voxel, it leaves specks.
            own = labels[block] == label
            labels[block][own & ~main_parts(own)] = 0
    seen = whole.embed(labels)
    cut_off = labels[whole.crop(seen) == 0]
    return seen, {
        region.label: np.count_nonzero(cut_off == region.label) * grid.voxel_volume
        for region in atlas.regions
    }
