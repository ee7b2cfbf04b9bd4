"""Whether the field fits the direction of B0 that was assumed."""

from __future__ import annotations

import numpy as np

from qsmkit.core.space.volume import Vector
from qsmkit.fieldmap.cone import find_cone
from qsmkit.result.verdict import Check
from qsmkit.verdict.sample import Sample

_NAME = "B0 direction"
_LARGEST_DEGREES = 12.0
_CLEAR_FIT, _CLEAR_DEPTH = 0.45, 0.15
# In a uniform phantom, artefacts are all that the field holds.
_CLEAR_LEAD_IN_TISSUE, _CLEAR_LEAD = 0.15, 0.3
# A cone is found to within a few degrees, so one this near to an axis is taken to be on it.
_ON_AXIS = np.cos(np.radians(6))
_AXES = ("left-right", "front-back", "head-foot")


def direction_check(sample: Sample) -> Check:
    cone = find_cone(sample.total_field, sample.mask)
    lead = _CLEAR_LEAD_IN_TISSUE if sample.is_tissue else _CLEAR_LEAD
    if cone is None or cone.fit < _CLEAR_FIT or cone.depth < _CLEAR_DEPTH or cone.lead < lead:
        return Check.undecided(_NAME, "the field shows no clear direction")
    advice = _advice(cone.axis)
    return Check(
        _NAME,
        cone.degrees,
        f"{cone.degrees:.0f}° from the field's own",
        cone.degrees <= _LARGEST_DEGREES,
        f"The field does not fit the assumed B0 direction, so the map is wrong. {advice}",
    )


def _advice(axis: Vector) -> str:
    nearest = int(np.abs(axis).argmax())
    if abs(axis[nearest]) >= _ON_AXIS:
        numbers = " ".join(str(int(index == nearest)) for index in range(3))
        where = f"the header's {_AXES[nearest]} axis"
    else:
        parts = np.round(np.multiply(axis, np.sign(axis[nearest])), 2) + 0.0
        numbers = " ".join(f"{part:g}" for part in parts)
        where = f"R A S = {numbers}"
    return (
        f"It fits B0 along {where}. Check the image's orientation, or run again with that "
        f"direction (--b0-direction {numbers})."
    )
