"""Tensors as coefficients on an orthonormal basis of 3 × 3 matrices.

Solvers hold a tensor image as coefficients along axis 0: one isotropic, five that are symmetric
and traceless, and for asymmetric tensors three antisymmetric. Norms of coefficients are Frobenius
norms, so no result depends on the frame. Users get the six `COMPONENTS` along the last axis.
"""

import numpy as np

from qsmkit.core.space.volume import Array

COMPONENTS = ("xx", "xy", "xz", "yy", "yz", "zz")
ISOTROPIC, SYMMETRIC, ASYMMETRIC = 1, 6, 9
"""How many of the basis matrices span each kind of tensor."""

_ROWS, _COLUMNS = np.triu_indices(3)
_COMPONENT_AT = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])


def _basis() -> Array:
    diagonals = [np.diag(entries) for entries in ([1.0, 1, 1], [-1.0, -1, 2], [1.0, -1, 0])]
    corners = [np.outer(np.eye(3)[row], np.eye(3)[col]) for row, col in ((0, 1), (0, 2), (1, 2))]
    matrices = np.array(diagonals + [m + m.T for m in corners] + [m - m.T for m in corners])
    return np.asarray(matrices / np.linalg.norm(matrices, axis=(1, 2), keepdims=True))


BASIS = _basis()
TRACE_SCALE = float(np.sqrt(3))
"""The first coefficient is this multiple of the mean magnetic susceptibility."""


def combined(weights: Array, images: Array) -> Array:
    """Σⱼ weights[i, j] · images[j], in float32."""
    return np.asarray(np.einsum("ij,j...->i...", weights.astype(np.float32), images))


def to_components(coefficients: Array) -> Array:
    """The `COMPONENTS` of the symmetric part, along the last axis."""
    kept = coefficients[:SYMMETRIC]
    return np.moveaxis(combined(BASIS[: len(kept), _ROWS, _COLUMNS].T, kept), 0, -1)


def to_coefficients(components: Array) -> Array:
    """From the `COMPONENTS`, or from all nine entries row by row."""
    entries = BASIS.reshape(ASYMMETRIC, -1)
    if components.shape[-1] == SYMMETRIC:
        entries = BASIS[:SYMMETRIC, _ROWS, _COLUMNS] * np.where(_ROWS == _COLUMNS, 1, 2)
    return combined(entries, np.ascontiguousarray(np.moveaxis(components, -1, 0), np.float32))


def to_matrices(components: Array) -> Array:
    return np.asarray(components[..., _COMPONENT_AT])


def from_matrices(matrices: Array) -> Array:
    return np.asarray(matrices[..., _ROWS, _COLUMNS])


def outer(vectors: Array) -> Array:
    """The components of v vᵀ, for vectors along the last axis."""
    return np.asarray(vectors[..., _ROWS] * vectors[..., _COLUMNS])


def turning(rotation: Array) -> Array:
    """The 6 × 6 matrix that takes the coefficients of χ to those of R χ Rᵀ."""
    symmetric = BASIS[:SYMMETRIC]
    return np.asarray(np.einsum("aij,bij->ab", symmetric, rotation @ symmetric @ rotation.T))


def nearest_rotation(matrix: Array) -> Array:
    """The orthogonal matrix nearest to `matrix`. It reflects if `matrix` does."""
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left @ right)


def unit(vectors: Array) -> Array:
    """Vectors along the last axis, scaled to length 1. Zero stays zero."""
    lengths = np.sqrt(np.einsum("...i,...i", vectors, vectors))[..., None]
    return np.asarray(vectors / np.where(lengths > 0, lengths, 1))
