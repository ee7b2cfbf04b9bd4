"""Eigenvalues and the principal eigenvector of symmetric 3 × 3 tensors, in closed form."""

import numpy as np

from qsmkit.core.space.volume import Array
from qsmkit.sti import algebra


def eigenvalues(components: Array) -> Array:
    """Signed and descending, along the last axis (Smith, Communications of the ACM 1961)."""
    xx, xy, xz, yy, yz, zz = np.moveaxis(components, -1, 0).astype(np.float64)
    mean = (xx + yy + zz) / 3
    xx, yy, zz = xx - mean, yy - mean, zz - mean
    size = np.sqrt((xx**2 + yy**2 + zz**2 + 2 * (xy**2 + xz**2 + yz**2)) / 6)
    determinant = xx * (yy * zz - yz**2) - xy * (xy * zz - xz * yz) + xz * (xy * yz - yy * xz)
    angle = np.arccos(np.clip(determinant / np.maximum(2 * size**3, 1e-300), -1, 1)) / 3
    turns = angle[..., None] + 2 * np.pi / 3 * np.array([0, 2, 1])
    return np.asarray(mean[..., None] + 2 * size[..., None] * np.cos(turns))


def anisotropy(values: Array) -> Array:
    """MSA = λ₁ − (λ₂ + λ₃) / 2."""
    return np.asarray(values[..., 0] - (values[..., 1] + values[..., 2]) / 2)


def principal_vectors(components: Array, values: Array) -> Array:
    """Unit eigenvectors of λ₁, each with its largest component positive. Zero where isotropic."""
    matrices = algebra.to_matrices(components).astype(np.float64)
    second, third = (matrices - values[..., n, None, None] * np.eye(3) for n in (1, 2))
    # Every column of (χ − λ₂)(χ − λ₃) lies along the first eigenvector. So does χ − λ₃ if λ₁ = λ₂.
    spread = (values[..., 0] - values[..., 2])[..., None, None]
    product = second @ third + 1e-7 * spread * third
    best = np.einsum("...ii->...i", product).argmax(axis=-1)
    vectors = np.take_along_axis(product, best[..., None, None], axis=-1)[..., 0]
    return algebra.unit(vectors * (spread[..., 0] > 0))
