"""Grey scales. Each rule takes a map's values inside its mask, and gives black and white."""

from collections.abc import Callable

import numpy as np

from qsmkit.core.space.volume import Array

Window = Callable[[Array], tuple[float, float]]

CHI_LIMIT_PPM = 0.15
_LIMIT_PERCENTILE = 99.5
_LIMIT_SAMPLES = 50_000


def fixed(low: float, high: float) -> Window:
    return lambda values: (low, high)


def from_zero(medians: float) -> Window:
    """White is so many times the median."""
    return lambda values: (0.0, medians * abs(float(np.median(values))) or 1.0)


def symmetric(values: Array) -> tuple[float, float]:
    limit = symmetric_limit(values)
    return -limit, limit


def symmetric_limit(values: Array) -> float:
    """The L for which a colour scale from −L to L shows nearly all of these values."""
    sample = values.ravel()[:: 1 + values.size // _LIMIT_SAMPLES]
    return float(np.percentile(np.abs(sample), _LIMIT_PERCENTILE)) or 1.0
