"""Weighted least squares, and the polynomials that stand for an image's shading."""

from __future__ import annotations

from itertools import combinations_with_replacement

import numpy as np

from qsmkit.core.space.volume import Array

_MEDIAN_PER_SD = 0.6745


def regress(design: Array, values: Array, trust: Array) -> Array:
    """The a that minimises ‖trust (values − design a)‖."""
    weighted = design.T * trust**2
    normal = weighted @ design + 1e-6 * np.eye(len(weighted))
    return np.asarray(np.linalg.solve(normal, weighted @ values))


def shading_terms(points: Array, degree: int) -> Array:
    """Each monomial up to this degree, as a column."""
    centred = points - points.mean(axis=0)
    factors = np.c_[np.ones(len(points)), centred / (centred.std() or 1)].T
    terms = combinations_with_replacement(factors, degree)
    return np.column_stack([np.prod(term, axis=0) for term in terms])


def spread(values: Array) -> float:
    """A standard deviation that outliers hardly move."""
    return float(np.median(np.abs(values - np.median(values)))) / _MEDIAN_PER_SD
