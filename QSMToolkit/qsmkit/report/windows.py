"""The grey scale in which each of a run's volumes is shown, in reports and panels alike."""

import math

import numpy as np

from qsmkit.core.space.volume import Array
from qsmkit.report.sections import CHI_LIMIT_PPM, symmetric_limit

_FIXED = {"chi": (-CHI_LIMIT_PPM, CHI_LIMIT_PPM), "phase": (-math.pi, math.pi), "quality": (0, 1)}
_MEDIANS_SHOWN = {"magnitude": 1.8, "noise": 4.0, "r2star": 3.0}


def window_for(role: str, inside: Array) -> tuple[float, float]:
    """For the values inside the mask of the volume that has this role in `ScanMaps`."""
    if role in _MEDIANS_SHOWN:
        return 0.0, _MEDIANS_SHOWN[role] * abs(float(np.median(inside))) or 1.0
    limit = symmetric_limit(inside)
    return _FIXED.get(role, (-limit, limit))
