"""Checking a user's R2 map, and bringing it onto the scan's grid."""

from __future__ import annotations

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.notices import Note
from qsmkit.core.mri.localfield import has_value, three_dimensional
from qsmkit.core.space.orientation import turned_like
from qsmkit.core.space.placement import require_position
from qsmkit.core.space.resample import resample
from qsmkit.core.space.volume import Volume

_LEAST_COVERED, _WELL_COVERED = 0.1, 0.99
# R2 cannot exceed R2*, though two scans' errors may let it seem to. Water has about 0.4 1/s.
_MOST_OVER_R2STAR, _LEAST_RATE = 1.25, 0.3


def r2_on_grid(r2: Volume, mask: Volume, usual_r2star: float, notices: list[str]) -> Volume:
    """R2 in 1/s on the boolean mask's grid, and 0 where it has no value.

    `usual_r2star` is the scan's median in that mask, by which other units are recognised.
    """
    r2 = turned_like(three_dimensional(r2), mask.grid)
    known = has_value(r2.data) & (r2.data > 0)
    values = np.where(known, r2.data, 0).astype(np.float32)
    if not r2.grid.matches(mask.grid):
        require_position(r2, mask.grid)
        # Dividing by the share keeps the voxels without a value from lowering their neighbours.
        values, share = (
            resample(r2.with_data(one), mask.grid, nearest=False)
            for one in (values, known.astype(np.float32))
        )
        known = share >= 0.5
        values *= known / np.maximum(share, 0.5)
        notices.append(Note("The R2 map was resampled by position onto the scan, not registered."))

    covered = float(known[mask.data].mean())
    if covered < _LEAST_COVERED:
        raise InputError(
            r2.name,
            "it has values above zero in little of the brain, or none",
            "Give an R2 map of the same head, registered to this scan",
        )
    usual = float(np.median(values[known & mask.data]))
    if not _LEAST_RATE <= usual <= _MOST_OVER_R2STAR * max(usual_r2star, 1):
        raise InputError(
            r2.name,
            f"its median in the brain is {usual:.3g}, where R2* is {usual_r2star:.3g} 1/s, "
            "so it may be a T2 map or in other units",
            "Give R2 in 1/s, which is 1000 divided by T2 in ms",
        )
    if covered < _WELL_COVERED:
        notices.append(
            f"The R2 map has no value in {1 - covered:.0%} of the brain. The positive and negative "
            "sources are left at zero there."
        )
    return mask.with_data(values)
