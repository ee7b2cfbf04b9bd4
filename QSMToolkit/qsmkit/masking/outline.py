"""Where the brain surely is, and where it surely is not.

A growing surface is shown an image that is 1 in the first region and 0 in the second. It then
neither stops at a ventricle or a bleed, nor escapes into the orbits or the neck.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from qsmkit.core.numerics.morphology import closed, dilated, eroded, main_parts, without_holes
from qsmkit.core.space.volume import Array, Volume
from qsmkit.masking.blocks import Blocks

# Bone and air are darker than this range; fat and inflowing blood are brighter.
_EVEN_BRIGHTNESS = (0.75, 1.25)
# Scalp, orbits and the bridges to the neck are thinner than twice this depth.
_EVEN_DEPTH_MM = 10.0
_REGROWTH_MM = 19.0
_ROUGH_MARGIN_MM = 6.5
_LEAST_CORE_SHARE = 0.15
_LEAST_PART = 0.3

# No cleft in the brain's outline is narrower than twice this, and no leak is thicker than twice
# the core's depth.
_CLEFT_MM = 15.0
CORE_DEPTH_MM = 14.0
# The temporal poles lie this far from the core.
_FARTHEST_MM = 32.0
_NECK_MM = 4.5
_MARGIN_MM = 3.0
_SULCUS_MM = 8.0


def roughly_confined(image: Volume) -> Volume:
    """Confine an image, in which tissue is near 1, to its one thick region of even brightness.

    An image with no such region is returned as it is.
    """
    blocks, (low, high) = Blocks(image), _EVEN_BRIGHTNESS
    grid = blocks.grid
    even = without_holes(blocks.of((image.data > low) & (image.data < high)))
    core = main_parts(eroded(even, grid, _EVEN_DEPTH_MM), _LEAST_PART)
    if np.count_nonzero(core) <= _LEAST_CORE_SHARE * np.count_nonzero(even):
        return image
    steps = max(round(_REGROWTH_MM / grid.voxel_size.min()), 1)
    nearby = dilated(core, grid, _REGROWTH_MM)
    regrown = ndimage.binary_dilation(core, iterations=steps, mask=even & nearby)
    return _between(image, blocks, core, without_holes(dilated(regrown, grid, _ROUGH_MARGIN_MM)))


def core_of(rough: Array, blocks: Blocks) -> Array:
    """The blocks deep in a rough brain, once its clefts are closed and its leaks cut off."""
    whole = closed(blocks.of(rough), blocks.grid, _CLEFT_MM)
    return main_parts(eroded(whole, blocks.grid, CORE_DEPTH_MM), _LEAST_PART)


def confined(image: Volume, blocks: Blocks, core: Array, brain_like: Array) -> Volume:
    """Confine an image to the brain-like voxels that the core reaches through no narrow neck."""
    grid = blocks.grid
    thick = eroded(without_holes(blocks.of(brain_like, 0.7) | core), grid, _NECK_MM) | core
    reached = ndimage.binary_propagation(core, mask=thick & dilated(core, grid, _FARTHEST_MM))
    swollen = dilated(reached, grid, _NECK_MM + _MARGIN_MM)
    return _between(image, blocks, core, closed(swollen, grid, _SULCUS_MM))


def _between(image: Volume, blocks: Blocks, core: Array, allowed: Array) -> Volume:
    limited = image.data * blocks.voxels(allowed)
    return image.with_data(np.where(blocks.voxels(core), np.float32(1), limited))
