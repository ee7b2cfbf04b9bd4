"""Data weights from near-cone energy: 1 where the field is trusted, 0 where it is not."""

import numpy as np

from qsmkit.core.space.volume import Array

WEIGHTINGS = ("paper", "binary", "robust")
_ROBUST_MEDIANS = 10.0


def paper_weight(energy: Array, mask: Array) -> Array:
    """W = 1 − (E − min E) / (max E − min E) inside the mask (dipole-let paper, section 2.4)."""
    inside = mask > 0
    lowest, span = energy[inside].min(), np.ptp(energy[inside])
    return np.where(inside, 1 - (energy - lowest) / (span or 1), 0).astype(np.float32)


def binary_weight(energy: Array, mask: Array, threshold: float = 0.9) -> Array:
    """The paper's binary mask: 1 where its weight reaches `threshold`."""
    return ((paper_weight(energy, mask) >= threshold) & (mask > 0)).astype(np.float32)


def robust_weight(energy: Array, mask: Array) -> Array:
    """W = 1 / (1 + (e / (10 median e))⁴) with e = √E, which one extreme voxel cannot rescale."""
    inside = mask > 0
    knee = _ROBUST_MEDIANS**2 * float(np.median(energy[inside]))
    weight = np.zeros(energy.shape, np.float32)
    weight[inside] = 1 / (1 + (energy[inside].astype(np.float64) / (knee or 1)) ** 2)
    return weight


def weight_by_name(weighting: str, energy: Array, mask: Array, threshold: float = 0.9) -> Array:
    if weighting == "binary":
        return binary_weight(energy, mask, threshold)
    return {"paper": paper_weight, "robust": robust_weight}[weighting](energy, mask)
