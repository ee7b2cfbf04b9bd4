"""A rough first outline of the brain: the one thick region of even brightness."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from qsmkit.core.morphology import eroded, main_parts, without_holes
from qsmkit.core.volume import Volume
from qsmkit.masking.brightness import coarsened, enlarged

_WORKING_VOXEL_MM = 3.2
# Bone and air are darker than this range; fat and inflowing blood are brighter.
_EVEN_BRIGHTNESS = (0.75, 1.25)
# Scalp, orbits and the bridges to the neck are thinner than twice this depth.
_CORE_DEPTH_MM = 10.0
_REGROWTH_MM = 19.0
_MARGIN_MM = 6.5
_LEAST_CORE_SHARE = 0.15
_LEAST_PART = 0.3


def confined(image: Volume) -> Volume:
    """The image, in which tissue is near 1, made 1 deep in the brain and 0 well outside it.

    A growing surface then neither stops at a ventricle or a bleed, nor escapes into the neck.
    An image with no such deep region is returned as it is.
    """
    coarse = coarsened(image, _WORKING_VOXEL_MM)
    grid, (low, high) = coarse.grid, _EVEN_BRIGHTNESS
    even = without_holes((coarse.data > low) & (coarse.data < high))
    core = main_parts(eroded(even, grid, _CORE_DEPTH_MM), _LEAST_PART)
    if np.count_nonzero(core) <= _LEAST_CORE_SHARE * np.count_nonzero(even):
        return image
    steps = max(round(_REGROWTH_MM / grid.voxel_size.min()), 1)
    nearby = ~eroded(~core, grid, _REGROWTH_MM)
    regrown = ndimage.binary_dilation(core, iterations=steps, mask=even & nearby)
    allowed = without_holes(~eroded(~regrown, grid, _MARGIN_MM))
    is_core, is_allowed = (
        enlarged(region.astype(np.float32), coarse, image) > 0.49 for region in (core, allowed)
    )
    return image.with_data(np.where(is_core, np.float32(1), image.data * is_allowed))
