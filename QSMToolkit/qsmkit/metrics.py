"""Scores of a susceptibility map against a reference, inside a mask."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import ndimage

from qsmkit.core.numerics.box import bounding_box, widened
from qsmkit.core.space.volume import Array

_XSIM_WINDOW = 5
_XSIM_CONSTANTS = 0.01**2, 0.001**2
_SIGMA, _SSIM_RADIUS, _HFEN_RADIUS = 1.5, 5, 8
_BINS = 64


def nrmse(estimate: Array, reference: Array, mask: Array) -> float:
    """100 ‖x − r‖ / ‖r‖ in %, after removing each map's mean inside the mask."""
    inside = mask > 0
    ours, truth = estimate[inside].astype(np.float64), reference[inside].astype(np.float64)
    return float(100 * (ours - truth).std() / truth.std())


def xsim(estimate: Array, reference: Array, mask: Array) -> float:
    """SSIM tuned for maps in ppm: 5³ uniform windows, L = 1, K1 = 0.01, K2 = 0.001.

    Milovic et al., Magn Reson Med 93:411 (2025).
    """
    smooth = partial(ndimage.uniform_filter, size=_XSIM_WINDOW, mode="constant")
    ours, truth, inside = _near_mask(estimate, reference, mask, _XSIM_WINDOW // 2)
    return similarity(ours, truth, _local_mean(smooth, inside), _XSIM_CONSTANTS)


def ssim(estimate: Array, reference: Array, mask: Array) -> float:
    """Structural similarity with Gaussian windows of 1.5 voxels, K1 = 0.01 and K2 = 0.03.

    Both maps are shifted alike so that the reference starts at zero, and L is its range inside
    the mask.
    """
    smooth = partial(ndimage.gaussian_filter, sigma=_SIGMA, radius=_SSIM_RADIUS, mode="constant")
    ours, truth, inside = _near_mask(estimate, reference, mask, _SSIM_RADIUS)
    lowest, span = truth[inside].min(), np.ptp(truth[inside])
    constants = (0.01 * span) ** 2, (0.03 * span) ** 2
    return similarity(ours - lowest, truth - lowest, _local_mean(smooth, inside), constants)


def hfen(estimate: Array, reference: Array, mask: Array) -> float:
    """100 ‖LoG (x − r)‖ / ‖LoG r‖ in %, with a Laplacian of Gaussian of 1.5 voxels."""
    ours, truth, inside = _near_mask(estimate, reference, mask, _HFEN_RADIUS)
    error, detail = (
        np.square(ndimage.gaussian_laplace(values, _SIGMA, radius=_HFEN_RADIUS)[inside]).sum()
        for values in (ours - truth, truth)
    )
    return float(100 * np.sqrt(error / detail))


def mutual_information(estimate: Array, reference: Array, mask: Array) -> float:
    """In bits, from 64 × 64 bins that span each map's central 99.8%, so outliers do not count."""
    pair = [values[mask > 0].astype(np.float64) for values in (estimate, reference)]
    clipped = [np.clip(values, *np.percentile(values, (0.1, 99.9))) for values in pair]
    joint = np.histogram2d(clipped[0], clipped[1], _BINS)[0] / len(pair[0])
    apart, seen = np.outer(joint.sum(axis=1), joint.sum(axis=0)), joint > 0
    return float(np.sum(joint[seen] * np.log2(joint[seen] / apart[seen])))


def correlation(estimate: Array, reference: Array, mask: Array) -> float:
    """Pearson's coefficient, and 0 for a constant map."""
    ours, truth = _centred(estimate, mask), _centred(reference, mask)
    spread = ours.std() * truth.std()
    return float(np.mean(ours * truth) / spread) if spread else 0.0


def regression_slope(estimate: Array, reference: Array, mask: Array) -> float:
    """Slope of the least-squares line through the voxels, against those of the reference."""
    ours, truth = _centred(estimate, mask), _centred(reference, mask)
    return float(np.mean(ours * truth) / truth.var())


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


def _centred(values: Array, mask: Array) -> Array:
    inside = values[mask > 0].astype(np.float64)
    return np.asarray(inside - inside.mean())


def _near_mask(
    estimate: Array, reference: Array, mask: Array, voxels: int
) -> tuple[Array, Array, Array]:
    """Both maps and the mask, cropped to what a filter of this reach sees."""
    block = widened(bounding_box(mask > 0), voxels, mask.shape)
    return estimate[block].astype(np.float64), reference[block].astype(np.float64), mask[block] > 0


def _local_mean(smooth: Callable[[Array], Array], inside: Array) -> Callable[[Array], Array]:
    """Around each voxel of the mask, over the part of its window that lies in the array."""
    coverage = smooth(np.ones(inside.shape))[inside]
    return lambda values: np.asarray(smooth(values)[inside] / coverage)


def similarity(
    ours: Array, truth: Array, mean: Callable[[Array], Array], constants: tuple[float, float]
) -> float:
    """SSIM (Wang et al., 2004). `mean` gives an image's local means at the voxels that count."""
    our_mean, true_mean = mean(ours), mean(truth)
    squared_means, (for_means, for_variances) = our_mean**2 + true_mean**2, constants
    variances = mean(ours**2 + truth**2) - squared_means
    covariance = mean(ours * truth) - our_mean * true_mean
    level = (2 * our_mean * true_mean + for_means) / (squared_means + for_means)
    structure = (2 * covariance + for_variances) / (variances + for_variances)
    return float(np.mean(level * structure))
