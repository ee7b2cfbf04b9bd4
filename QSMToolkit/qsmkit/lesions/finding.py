"""Listing the small bleeds and calcifications of any susceptibility map."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qsmkit.core.base.progress import Progress, silent
from qsmkit.core.numerics.box import Box, bounding_box
from qsmkit.core.space.orientation import upright
from qsmkit.core.space.size import object_size
from qsmkit.core.space.volume import Array, Volume
from qsmkit.dipolelets.sources import Source
from qsmkit.lesions.lesion import Lesion
from qsmkit.lesions.mimics import Judge
from qsmkit.lesions.spots import Spot, SpotFinder
from qsmkit.lesions.totals import total_susceptibility

_STAGE = "Looking for lesions"


def find_lesions(
    chi: Volume,
    mask: Volume,
    *,
    magnitude: Volume | None = None,
    nuclei: Volume | None = None,
    errors: Sequence[Source] = (),
    progress: Progress = silent,
) -> tuple[Lesion, ...]:
    """The compact spots of χ (ppm) that stand out from their surroundings, strongest first.

    All volumes are 3D and on one grid, and χ may have any reference. The others only help to
    rule out mimics: a `magnitude`, labels of the `nuclei`, and the phase `errors`.
    """
    progress(0.0, _STAGE)
    chi = upright(chi)
    inside = (upright(mask).data > 0) & np.isfinite(chi.data)
    if not inside.any():
        return ()
    # A small object has small lesions only as far as its voxels are finer than a millimetre.
    size = max(object_size(inside, chi.grid), min(chi.grid.mean_voxel_size, 1.0))
    block = bounding_box(inside)
    inside = np.ascontiguousarray(inside[block])
    box = Box(chi.grid, tuple(side.start for side in block), inside.shape)
    values = np.zeros(inside.shape, np.float32)
    values[inside] = chi.data[block][inside] - np.median(chi.data[block][inside])
    centred = Volume(values, box.grid.affine)

    def cropped(volume: Volume | None) -> Array | None:
        return None if volume is None else upright(volume).data[block]

    finder = SpotFinder(centred, inside, size)
    judge = Judge(
        chi=centred,
        inside=inside,
        texture=finder.texture,
        size=size,
        signal=_relative(cropped(magnitude), inside),
        nuclei=cropped(nuclei),
        errors=errors,
    )
    lesions = []
    for spot in finder.spots():
        progress(0.3 if spot.sign > 0 else 0.7, _STAGE)
        if judge.is_lesion(spot):
            lesions.append(_measured(spot, centred))
    progress(1.0, _STAGE)
    return tuple(sorted(lesions, key=lambda lesion: -abs(lesion.total)))


def _relative(magnitude: Array | None, inside: Array) -> Array | None:
    if magnitude is None or not (typical := np.median(magnitude[inside])) > 0:
        return None
    return np.asarray(magnitude / typical, np.float32)


def _measured(spot: Spot, chi: Volume) -> Lesion:
    right, anterior, superior = chi.grid.to_ras(spot.index).tolist()
    return Lesion(
        position=(right, anterior, superior),
        volume=spot.volume,
        total=spot.sign * total_susceptibility(spot),
        peak=spot.sign * spot.peak,
    )
