"""What every background method starts from and returns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.mri.localfield import usable_voxels
from qsmkit.core.numerics.box import Box
from qsmkit.core.numerics.morphology import interior
from qsmkit.core.space.volume import Array, Volume

STAGE = "Removing the background field"


@dataclass(frozen=True, eq=False, kw_only=True)
class TissueField:
    """The local `field` in ppm on the total field's grid, zero outside the boolean `mask`."""

    field: Volume
    mask: Volume
    notices: tuple[str, ...] = ()


def checked_inputs(total: Volume, mask: Volume, notices: list[str]) -> tuple[Array, Array]:
    """The finite field less its mean, and the boolean mask outside which it is zero."""
    field, inside = usable_voxels(total, mask, notices)
    if not interior(inside).any():
        raise InputError(
            mask.name,
            "the mask is nowhere three voxels thick, so the background field cannot be removed",
            "Use a scan with more slices, or a larger mask",
        )
    field[inside] -= field[inside].mean(dtype=np.float64)
    return field, inside


def tissue_field(
    total: Volume, box: Box, local: Array, valid: Array, notices: list[str]
) -> TissueField:
    """A result on `box`, put back on the total field's grid."""
    return TissueField(
        field=total.derived(box.embed(np.where(valid, local, np.float32(0))), "local field"),
        mask=total.derived(box.embed(valid), "final mask"),
        notices=tuple(notices),
    )
