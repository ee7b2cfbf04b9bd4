"""The tensor model's loops over k-space. Each works on the planes `start` to `stop` of axis 0.

Every dipole kernel of STI is a quadratic form in k over |k|², so kernels are computed row by row
from six numbers, and never stored. Spectra come as float32, real and imaginary parts in turn.
"""

import numpy as np

from qsmkit.core.machine.compiling import compiled
from qsmkit.core.space.volume import Array

kernel = compiled(fastmath=True)

# Per array axis: the squared frequencies, and the signed ones.
Axes = tuple[Array, Array, Array]


@kernel
def _gains(gains: Array, forms: Array, axes: Axes, i: int, j: int, inverse: Array) -> None:
    squares, signed = axes[2][0], axes[2][1]
    first, second = axes[0][1, i], axes[1][1, j]
    for row in range(forms.shape[0]):
        for column in range(forms.shape[1]):
            xx, xy, xz, yy, yz, zz = forms[row, column]
            constant = xx * axes[0][0, i] + yy * axes[1][0, j] + xy * first * second
            slope = xz * first + yz * second
            line = gains[row, column]
            for k in range(line.size):
                line[k] = (constant + slope * signed[k] + zz * squares[k]) * inverse[k]


@kernel
def _add_product(total: Array, first: Array, second: Array) -> None:
    for k in range(total.size):
        total[k] += first[k] * second[k]


@kernel
def _subtract_product(total: Array, first: Array, second: Array) -> None:
    for k in range(total.size):
        total[k] -= first[k] * second[k]


@kernel
def _multiply(product: Array, first: Array, second: Array) -> None:
    for k in range(product.size):
        product[k] = first[k] * second[k]


@kernel
def _scale(values: Array, factors: Array) -> None:
    for k in range(values.size):
        values[k] *= factors[k]


@kernel
def mix(
    start: int, stop: int, source: Array, target: Array, forms: Array, axes: Axes, inverse: Array
) -> None:
    """target = A(k) source."""
    gains = np.empty((len(target), len(source), source.shape[3]), np.float32)
    for i in range(start, stop):
        for j in range(source.shape[2]):
            _gains(gains, forms, axes, i, j, inverse[i, j])
            for row in range(len(target)):
                _multiply(target[row, i, j], gains[row, 0], source[0, i, j])
                for column in range(1, len(source)):
                    _add_product(target[row, i, j], gains[row, column], source[column, i, j])


@kernel
def _solve(gram: Array, values: Array) -> None:
    """Cholesky's method in place, on one system for each position along the last axis."""
    for row in range(len(gram)):
        for column in range(row + 1):
            entry = gram[row, column]
            for inner in range(column):
                _subtract_product(entry, gram[row, inner], gram[column, inner])
            if column < row:
                _scale(entry, gram[column, column])
                _subtract_product(values[row], entry, values[column])
            else:
                for k in range(entry.size):
                    entry[k] = np.float32(1) / np.sqrt(entry[k])
        _scale(values[row], gram[row, row])
    for row in range(len(gram) - 1, -1, -1):
        for later in range(row + 1, len(gram)):
            _subtract_product(values[row], gram[later, row], values[later])
        _scale(values[row], gram[row, row])


@kernel
def estimate(
    start: int,
    stop: int,
    fields: Array,
    tensor: Array,
    forms: Array,
    axes: Axes,
    inverse: Array,
    powers: Array,
) -> None:
    """tensor = S Aᵀ (A S Aᵀ + I)⁻¹ fields. S is `powers[0]` for the trace, else `powers[1]`."""
    rows, columns, length = len(fields), len(tensor), fields.shape[3]
    gains = np.empty((rows, columns, length), np.float32)
    weighted = np.empty_like(gains)
    gram = np.empty((rows, rows, length), np.float32)
    values = np.empty((rows, length), np.float32)
    for i in range(start, stop):
        for j in range(fields.shape[2]):
            _gains(gains, forms, axes, i, j, inverse[i, j])
            for row in range(rows):
                values[row] = fields[row, i, j]
                for column in range(columns):
                    power = powers[min(column, 1), i, j]
                    _multiply(weighted[row, column], gains[row, column], power)
                for other in range(row + 1):
                    gram[row, other] = 1 if other == row else 0
                    for column in range(columns):
                        _add_product(gram[row, other], weighted[row, column], gains[other, column])
            _solve(gram, values)
            for column in range(columns):
                _multiply(tensor[column, i, j], weighted[0, column], values[0])
                for row in range(1, rows):
                    _add_product(tensor[column, i, j], weighted[row, column], values[row])
