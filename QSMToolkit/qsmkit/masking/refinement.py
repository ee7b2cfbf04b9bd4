"""Trimming a mask to where the phase is reliable."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from qsmkit.core.base.parameters import Record, parameter
from qsmkit.core.base.progress import Progress, silent
from qsmkit.core.mri.localfield import mask_on_grid
from qsmkit.core.numerics.morphology import bordered_box, eroded, main_parts, without_holes
from qsmkit.core.space.volume import Array, Volume
from qsmkit.masking.blocks import clefts, deep_bays
from qsmkit.masking.result import BrainMask, brain_mask

_STAGE = "Refining the mask"
_NOTABLE_LOSS = 0.2
# A dark vein can lead from a bleed to the surface. Channels up to twice this wide are sealed.
_SEAL_MM = 2.0
# Poor phase stays below this depth, and so does none at all in gaps up to twice the width.
_SOME_PHASE = 0.15
_SHALLOW_MM, _WALL_MM = 6.5, 5.0


@dataclass(frozen=True, kw_only=True)
class RefinementSettings(Record):
    min_quality: float = parameter(
        0.5,
        "Least phase quality",
        "Voxels at the brain's surface with a lower quality are dropped. 0 keeps them all.",
        limits=(0, 1),
    )
    erosion: float = parameter(
        0.0,
        "Erosion",
        "Also remove this depth from the whole surface. It calms a bright rim, but loses cortex.",
        limits=(0, 20),
        unit="mm",
    )


def refine_mask(
    mask: Volume, quality: Volume, settings: RefinementSettings, progress: Progress = silent
) -> BrainMask:
    """Drop voxels of low phase quality that are near the surface and open to it, then erode.

    Enclosed and deep ones stay, because those are bleeds, veins, iron-rich nuclei and the walls
    of tubes. The result is on the quality map's grid, and never reaches beyond `mask`.
    """
    progress(0.0, _STAGE)
    notices: list[str] = []
    given = mask_on_grid(mask, quality.grid, notices)
    box = bordered_box(given, quality.grid)
    inside = box.crop(given)
    reliable = main_parts(inside & (box.crop(quality.data) >= settings.min_quality), share=0.01)
    progress(0.3, _STAGE)
    reach = np.maximum(np.rint(_SEAL_MM / quality.grid.voxel_size - 1e-3), 1).astype(int)
    enclosed = reliable | _behind_seals(reliable, reach)
    measured = quality.with_data(box.embed(reliable) | (given & (quality.data >= _SOME_PHASE)))
    deep = clefts(measured, _WALL_MM, _SHALLOW_MM) | deep_bays(measured)
    enclosed |= box.crop(deep)
    kept = box.embed(inside & without_holes(enclosed))
    progress(0.7, _STAGE)
    lost = 1 - np.count_nonzero(kept) / np.count_nonzero(given)
    if lost > _NOTABLE_LOSS:
        notices.append(
            f"{lost:.0%} of the mask had unreliable phase and was dropped. "
            "The mask may have been too large, or the scan may be noisy or near metal."
        )
    if settings.erosion:  # Holes in a user's mask must not grow.
        kept &= eroded(without_holes(kept), quality.grid, settings.erosion)
    return brain_mask(kept, quality, "Lower the least phase quality or the erosion", *notices)


def keep_mask(mask: Volume, quality: Volume, settings: Record, progress: Progress) -> BrainMask:
    """In place of `refine_mask`, for a mask that is on the quality map's grid already."""
    return BrainMask(mask)


def _behind_seals(reliable: Array, reach: Array) -> Array:
    """The cavities that would be enclosed if channels of about twice `reach` voxels were shut."""
    size = 2 * reach + 1
    swollen = ndimage.maximum_filter(reliable, size)
    cavities = without_holes(swollen) & ~swollen
    return np.asarray(ndimage.maximum_filter(cavities, size))
