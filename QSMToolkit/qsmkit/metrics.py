"""Scores of a susceptibility map against a reference, inside a mask."""

import numpy as np
from scipy import ndimage

from qsmkit.core.box import bounding_box, widened
from qsmkit.core.volume import Array

_XSIM_WINDOW = 5
_XSIM_MEAN_CONSTANT = 0.01**2
_XSIM_VARIANCE_CONSTANT = 0.001**2


def nrmse(estimate: Array, reference: Array, mask: Array) -> float:
    """100 ‖x − r‖ / ‖r‖ in %, after removing each map's mean inside the mask."""
    inside = mask > 0
    ours, truth = estimate[inside].astype(np.float64), reference[inside].astype(np.float64)
    return float(100 * (ours - truth).std() / truth.std())


def xsim(estimate: Array, reference: Array, mask: Array) -> float:
    """SSIM tuned for maps in ppm: 5³ uniform windows, L = 1, K1 = 0.01, K2 = 0.001.

    Milovic et al., Magn Reson Med 93:411 (2025).
    """
    block = widened(bounding_box(mask > 0), _XSIM_WINDOW // 2, mask.shape)
    inside = mask[block] > 0
    ours, truth = estimate[block].astype(np.float64), reference[block].astype(np.float64)

    def window_sum(values: Array) -> Array:
        return np.asarray(ndimage.uniform_filter(values, _XSIM_WINDOW, mode="constant")[inside])

    coverage = window_sum(np.ones_like(ours))
    our_mean, true_mean = window_sum(ours) / coverage, window_sum(truth) / coverage
    squared_means = our_mean**2 + true_mean**2
    variances = window_sum(ours**2 + truth**2) / coverage - squared_means
    covariance = window_sum(ours * truth) / coverage - our_mean * true_mean
    level = (2 * our_mean * true_mean + _XSIM_MEAN_CONSTANT) / (squared_means + _XSIM_MEAN_CONSTANT)
    structure = (2 * covariance + _XSIM_VARIANCE_CONSTANT) / (variances + _XSIM_VARIANCE_CONSTANT)
    return float(np.mean(level * structure))


def tissue_nrmse(estimate: Array, reference: Array, mask: Array, lesions: Array) -> float:
    """NRMSE away from the lesions, which would otherwise dominate it."""
    return nrmse(estimate, reference, _tissue(mask, lesions))


def lesion_recoveries(estimate: Array, reference: Array, mask: Array, lesions: Array) -> Array:
    """Each lesion's summed χ over its true sum, after matching the tissue means."""
    tissue = _tissue(mask, lesions)
    matched = estimate + (reference[tissue].mean() - estimate[tissue].mean())
    labels, count = ndimage.label(lesions > 0)
    every = np.arange(1, count + 1)
    return np.asarray(
        ndimage.sum_labels(matched, labels, every) / ndimage.sum_labels(reference, labels, every)
    )


def region_slope(estimate: Array, reference: Array, regions: Array) -> float:
    """Slope of the line through the regions' means, against those of the reference."""
    labels = np.unique(regions[regions > 0])
    means = [ndimage.mean(values, regions, labels) for values in (reference, estimate)]
    return float(np.polyfit(means[0], means[1], 1)[0])


def _tissue(mask: Array, lesions: Array) -> Array:
    return np.asarray((mask > 0) & ~ndimage.binary_dilation(lesions > 0, iterations=3))
