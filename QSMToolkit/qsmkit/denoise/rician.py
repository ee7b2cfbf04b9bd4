"""The magnitude of a signal A with complex Gaussian noise, whose parts each have variance σ²."""

import numpy as np
from scipy import special

from qsmkit.core.space.volume import Array

_RATIOS = np.linspace(0, 30, 601)


def mean_magnitude(signal: Array, sigma: Array | float) -> Array:
    """E|A + noise|, which levels off at the noise floor, 1.25 σ."""
    sigma = np.maximum(sigma, 1e-6 * signal + 1e-30)
    quarter = (signal / (2 * sigma)) ** 2
    bessels = (1 + 2 * quarter) * special.i0e(quarter) + 2 * quarter * special.i1e(quarter)
    return np.asarray(sigma * np.sqrt(np.pi / 2) * bessels)


def variance_share(mean_over_deviation: Array) -> Array:
    """The magnitude's variance over σ²: 1 in tissue, and 0.43 in air.

    Koay and Basser, J Magn Reson 179:317 (2006).
    """
    means = mean_magnitude(_RATIOS, 1.0)
    shares = _RATIOS**2 + 2 - means**2
    return np.asarray(np.interp(mean_over_deviation, means / np.sqrt(shares), shares))
