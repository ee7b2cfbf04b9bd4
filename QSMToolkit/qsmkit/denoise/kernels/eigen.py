"""Eigenvalues and leading eigenvectors of real symmetric matrices, all lanes in step.

Reflections make each matrix tridiagonal, and QR sweeps give its eigenvalues. Inverse iteration
then finds only those eigenvectors that turn out to be needed. Matrices have a trace of 1 or 0.
"""

import math

from qsmkit.core.space.volume import Array
from qsmkit.denoise.kernels import LANES, kernel

_MOST_SWEEPS = 30
# An eigenvalue's relative error is about the square of this.
_CONVERGED = 1e-4
_NEAR_MISS = 1e-12
_TINY = 1e-100


@kernel
def tridiagonalise(matrix: Array, mirrors: Array, diagonal: Array, beside: Array) -> None:
    """Reduce the lower triangle by the reflections I − v vᵀ, whose v become rows of `mirrors`."""
    size = len(diagonal)
    for step in range(size - 2):
        first = step + 1
        # The rest of `diagonal` is not yet in use, and holds A v. Its row `step` holds sums.
        for lane in range(LANES):
            diagonal[step, lane] = 0.0
        for row in range(first, size):
            for lane in range(LANES):
                diagonal[step, lane] += matrix[row, step, lane] * matrix[row, step, lane]
        for lane in range(LANES):
            top = matrix[first, step, lane]
            length = math.copysign(math.sqrt(diagonal[step, lane]), top)
            beside[step, lane] = -length
            square = length * (length + top)
            diagonal[step, lane] = 1 / math.sqrt(square) if square > _TINY else 0.0
        for lane in range(LANES):
            matrix[first, step, lane] -= beside[step, lane]
        for row in range(first, size):
            for lane in range(LANES):
                mirrors[step, row, lane] = matrix[row, step, lane] * diagonal[step, lane]
        _reflect(step, matrix, mirrors, diagonal)
    for row in range(size):
        for lane in range(LANES):
            diagonal[row, lane] = matrix[row, row, lane]
    for lane in range(LANES):
        beside[size - 2, lane] = matrix[size - 1, size - 2, lane]


@kernel
def _reflect(step: int, matrix: Array, mirrors: Array, image: Array) -> None:
    """A ← A − v pᵀ − p vᵀ with p = A v − ½ (vᵀA v) v, on the rows and columns after `step`."""
    size = len(image)
    for row in range(step + 1, size):
        for lane in range(LANES):
            image[row, lane] = 0.0
        for column in range(step + 1, size):
            high, low = max(row, column), min(row, column)
            for lane in range(LANES):
                image[row, lane] += matrix[high, low, lane] * mirrors[step, column, lane]
    for lane in range(LANES):
        image[step, lane] = 0.0
    for row in range(step + 1, size):
        for lane in range(LANES):
            image[step, lane] += 0.5 * image[row, lane] * mirrors[step, row, lane]
    for row in range(step + 1, size):
        for lane in range(LANES):
            image[row, lane] -= image[step, lane] * mirrors[step, row, lane]
        for column in range(step + 1, row + 1):
            for lane in range(LANES):
                matrix[row, column, lane] -= (
                    mirrors[step, row, lane] * image[column, lane]
                    + image[row, lane] * mirrors[step, column, lane]
                )


@kernel
def eigenvalues(diagonal: Array, beside: Array, values: Array, links: Array, work: Array) -> None:
    """The `values` of a tridiagonal matrix in no order, by QR sweeps on a copy.

    Wilkinson's shift is subtracted explicitly, which stays right where a matrix splits in two.
    Lanes therefore need no sweeps of their own.
    """
    size = len(diagonal)
    shift, pivot, cosines, sines, scale = work[0], work[1], work[2], work[3], work[4]
    for row in range(size):
        for lane in range(LANES):
            values[row, lane], links[row, lane] = diagonal[row, lane], beside[row, lane]
    for last in range(size - 1, 0, -1):
        for _ in range(_MOST_SWEEPS):
            unfinished = 0
            for lane in range(LANES):
                enough = _CONVERGED * abs(values[last, lane]) + _NEAR_MISS
                unfinished += abs(links[last - 1, lane]) > enough
            if not unfinished:
                break
            for lane in range(LANES):
                gap = 0.5 * (values[last - 1, lane] - values[last, lane])
                square = links[last - 1, lane] * links[last - 1, lane]
                root = math.copysign(math.sqrt(gap * gap + square + _TINY), gap)
                shift[lane] = values[last, lane] - square / (gap + root)
                pivot[lane] = values[0, lane] - shift[lane]
                cosines[lane], sines[lane] = 1.0, 0.0
            for row in range(last):
                # The first rotation has no link before it, and writes to the unused last row.
                _rotate(
                    values[row],
                    values[row + 1],
                    links[row - 1],
                    links[row],
                    shift,
                    pivot,
                    cosines,
                    sines,
                    scale,
                )
            for lane in range(LANES):
                links[last - 1, lane] = sines[lane] * pivot[lane]
                values[last, lane] = cosines[lane] * pivot[lane] + shift[lane]


@kernel
def _rotate(
    value: Array,
    next_value: Array,
    earlier_link: Array,
    link: Array,
    shift: Array,
    pivot: Array,
    cosines: Array,
    sines: Array,
    scale: Array,
) -> None:
    """One rotation of a sweep, after the one in `cosines` and `sines`. Short loops run faster."""
    for lane in range(LANES):
        pivot[lane] += math.copysign(_TINY, pivot[lane])
        scale[lane] = math.sqrt(pivot[lane] * pivot[lane] + link[lane] * link[lane])
    for lane in range(LANES):
        earlier_link[lane] = sines[lane] * scale[lane]
        scale[lane] = 1 / scale[lane]
    for lane in range(LANES):
        cosine, sine = pivot[lane] * scale[lane], link[lane] * scale[lane]
        coupling, following = cosines[lane] * link[lane], next_value[lane] - shift[lane]
        own = shift[lane] + cosines[lane] * pivot[lane]
        value[lane] = own + sine * (cosine * coupling + sine * following)
        pivot[lane] = cosine * following - sine * coupling
        cosines[lane], sines[lane] = cosine, sine


@kernel
def sort_falling(values: Array) -> None:
    for last in range(1, len(values)):
        for row in range(last, 0, -1):
            upper, lower = values[row - 1], values[row]
            for lane in range(LANES):
                one, other = upper[lane], lower[lane]
                upper[lane], lower[lane] = max(one, other), min(one, other)


@kernel
def eigenvector(
    value: Array,
    start: Array,
    diagonal: Array,
    beside: Array,
    vector: Array,
    inverses: Array,
    carried: Array,
) -> None:
    """A tridiagonal matrix's `vector` for this eigenvalue, of any length, by two L D Lᵀ solves.

    Where an eigenvalue is repeated, each `start` leads to another of its vectors. What one row
    hands to the next is `carried`, since loops that join two rows of an array stay scalar.
    """
    size = len(diagonal)
    carried.fill(0)
    for row in range(size):
        for lane in range(LANES):
            pivot = diagonal[row, lane] - value[lane] - _NEAR_MISS - carried[lane]
            inverses[row, lane] = 1 / (pivot + math.copysign(1e-6 * _NEAR_MISS, pivot))
        for lane in range(LANES):
            carried[lane] = beside[row, lane] * beside[row, lane] * inverses[row, lane]
        vector[row].fill(start[row])
    for _ in range(2):
        carried.fill(0)
        for row in range(size):
            for lane in range(LANES):
                solved = (vector[row, lane] - carried[lane]) * inverses[row, lane]
                vector[row, lane], carried[lane] = solved, beside[row, lane] * solved
        carried.fill(0)
        for row in range(size - 1, -1, -1):
            for lane in range(LANES):
                solved = vector[row, lane] - beside[row, lane] * inverses[row, lane] * carried[lane]
                vector[row, lane], carried[lane] = solved, solved


@kernel
def remove_overlap(vector: Array, direction: Array, first: int, overlap: Array) -> None:
    """v ← v − d dᵀv, where the direction d is zero before its `first` row."""
    for lane in range(LANES):
        overlap[lane] = 0.0
    for row in range(first, len(vector)):
        for lane in range(LANES):
            overlap[lane] += direction[row, lane] * vector[row, lane]
    for row in range(first, len(vector)):
        for lane in range(LANES):
            vector[row, lane] -= overlap[lane] * direction[row, lane]


@kernel
def normalise(vector: Array, scale: Array) -> None:
    for lane in range(LANES):
        scale[lane] = _TINY
    for row in range(len(vector)):
        for lane in range(LANES):
            scale[lane] += vector[row, lane] * vector[row, lane]
    for lane in range(LANES):
        scale[lane] = 1 / math.sqrt(scale[lane])
    for row in range(len(vector)):
        for lane in range(LANES):
            vector[row, lane] *= scale[lane]
