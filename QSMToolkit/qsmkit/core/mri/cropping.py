"""Cutting a local field down to the box around its mask, and putting results back."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qsmkit.core.machine.memory import require_memory
from qsmkit.core.mri.localfield import LocalField
from qsmkit.core.numerics.box import Box
from qsmkit.core.space.orientation import upright
from qsmkit.core.space.size import object_size
from qsmkit.core.space.volume import Array, Volume

# More than this changes scores by under one point, since χ outside the mask is free.
_MARGIN_MM = 8.0
_BYTES_PER_VOXEL = 100


def cropped_field(scan: LocalField) -> tuple[Box, Volume, Array, float]:
    """Upright, since forward differences would otherwise depend on how the scan was stored."""
    field, mask = upright(scan.field), upright(scan.field.with_data(scan.mask.data)).data
    size = object_size(mask, field.grid)
    box = Box.around(mask, field.grid, _MARGIN_MM * size)
    require_memory(field.name, box.shape, _BYTES_PER_VOXEL)
    cropped = replace(field, data=box.crop(field.data), affine=box.grid.affine)
    return box, cropped, box.crop(mask), size


def embedded_in(values: Array, box: Box, scan: LocalField) -> Array:
    stored = np.zeros(scan.field.data.shape, values.dtype)
    upright(scan.field.with_data(stored)).data[...] = box.embed(values)
    return stored
