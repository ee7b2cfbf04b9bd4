"""From fibres and a mean susceptibility to a tensor, and on to noisy fields (DeepSTI, §3.2)."""

import numpy as np

from qsmkit.core.space.volume import Array
from qsmkit.sti import algebra
from qsmkit.sti.phantoms.fibres import Fibres

MEAN_MSA_PPM = 0.02
_LARGEST_ASYMMETRY_PPM = 0.002


def tensor_of(fibres: Fibres, mms: Array, msa: Array, random: np.random.Generator) -> Array:
    """Coefficients with this MMS and MSA, λ₁ along the fibres, and λ₂ − λ₃ up to 0.002 ppm."""
    first = fibres.direction[fibres.mask]
    second = algebra.unit(np.cross(first, random.standard_normal(first.shape, np.float32)))
    third = np.cross(first, second)
    strength = msa[fibres.mask][:, None]
    asymmetry = np.minimum(random.uniform(0, _LARGEST_ASYMMETRY_PPM, strength.shape), strength)
    components = strength * algebra.outer(first)
    components += asymmetry / 2 * (algebra.outer(second) - algebra.outer(third))
    tensor = np.zeros((algebra.SYMMETRIC, *fibres.grid.shape), np.float32)
    tensor[:, fibres.mask] = algebra.to_coefficients(components)
    tensor[0] = algebra.TRACE_SCALE * mms * fibres.mask
    return tensor


def scaled_anisotropy(fibres: Fibres, mean_ppm: float = MEAN_MSA_PPM) -> Array:
    """MSA in proportion to FA, with this mean."""
    return np.asarray(fibres.anisotropy * (mean_ppm / fibres.anisotropy[fibres.mask].mean()))


def random_directions(count: int, within_degrees: float, random: np.random.Generator) -> Array:
    """Unit vectors, uniform over the cap within this angle of the z axis."""
    height = random.uniform(np.cos(np.radians(within_degrees)), 1, count)
    azimuth, radius = random.uniform(0, 2 * np.pi, count), np.sqrt(1 - height**2)
    return np.stack([radius * np.cos(azimuth), radius * np.sin(azimuth), height], axis=-1)


def with_noise(fields: Array, mask: Array, snr_db: float, random: np.random.Generator) -> Array:
    """Fields inside the mask, with white noise at this ratio of powers."""
    inside = fields[:, mask]
    sigma = np.sqrt(np.mean(inside**2) / 10 ** (snr_db / 10))
    noisy = np.zeros_like(fields)
    noisy[:, mask] = inside + sigma * random.standard_normal(inside.shape, np.float32)
    return noisy
