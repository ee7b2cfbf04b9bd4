"""Brain extraction in two passes: the first finds the brain, and the second its edge."""

from __future__ import annotations

import numpy as np

from qsmkit.core.base.progress import Progress, portion
from qsmkit.core.numerics.morphology import dilated
from qsmkit.core.space.volume import Array, Volume
from qsmkit.masking.blocks import Blocks, clefts, coarsened, deep_bays, enlarged
from qsmkit.masking.brightness import levelled
from qsmkit.masking.contrast import FAT, Contrast
from qsmkit.masking.outline import CORE_DEPTH_MM, confined, core_of, roughly_confined
from qsmkit.masking.surface import fit_surface

_WORKING_VOXEL_MM = 2.2
_ROUGH_EDGE = 0.7
_RIM_MM = 5.0
# Cortex mixed with fluid is this bright, where typical tissue is 1.
_RIM_LEVEL = 0.87
_FOLD_MM, _LEAST_FLUID = 8.0, 0.4


def extract_brain(image: Volume, edge: float, progress: Progress) -> Array:
    """The brain's voxels, in an image whose tissue is roughly 1 and which ends at `edge`.

    Only a rough brain can tell the coil's shading from anatomy, and what brain looks like in
    this scan. The second surface grows in an image that is corrected by both.
    """
    coarse = coarsened(image, _WORKING_VOXEL_MM)
    share = portion(progress, 0, 0.4)
    first = fit_surface(roughly_confined(coarse), _ROUGH_EDGE, FAT, coarse.grid, share, rough=True)
    blocks = Blocks(coarse)
    core = core_of(first, blocks)
    if not core.any():  # Too small or too thin for a brain.
        return fit_surface(coarse, edge, FAT, image.grid, portion(progress, 0.4, 1))
    tissue = blocks.voxels(dilated(core, blocks.grid, CORE_DEPTH_MM - _RIM_MM))
    level = levelled(coarse, blocks.voxels(dilated(core, blocks.grid, CORE_DEPTH_MM)))
    contrast = Contrast.of(level.data[tissue])
    sharp = contrast.with_deeper_valleys(level, float(image.grid.voxel_size.max()))
    shown = confined(sharp, blocks, core, contrast.brain_like(sharp.data))
    share = portion(progress, 0.6, 1)
    inside = fit_surface(shown, edge * _RIM_LEVEL, contrast.fat, image.grid, share)
    # Dark fluid can fold the surface inwards. Bone and air, which are darker still, stay out.
    has_signal = enlarged(level.data, coarse, image) > _LEAST_FLUID
    found = image.with_data(inside)
    return np.asarray(inside | (clefts(found, _FOLD_MM) & has_signal) | deep_bays(found))
