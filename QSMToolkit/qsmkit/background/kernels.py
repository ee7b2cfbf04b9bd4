"""The loops of the multigrid solver, on the planes `start` to `stop` of axis 0.

No voxel of a mask lies on the array's faces. `weights` are 1 / h² for the three axes.
"""

from numba import float32

from qsmkit.core.machine.compiling import compiled
from qsmkit.core.space.volume import Array

_kernel = compiled(fastmath=True)


@_kernel
def combine(
    start: int,
    stop: int,
    values: Array,
    source: Array,
    mask: Array,
    weights: Array,
    shares: Array,
    out: Array,
) -> None:
    """out = a · values + b · source + c · ∇² values inside the mask, for `shares` (a, b, c)."""
    planes, rows, columns = values.shape
    across, down, along = shares[2] * weights[0], shares[2] * weights[1], shares[2] * weights[2]
    own, given = shares[0] - float32(2) * (across + down + along), shares[1]
    for i in range(max(start, 1), min(stop, planes - 1)):
        for j in range(1, rows - 1):
            row, right = values[i, j], source[i, j, 1:]
            front, back = values[i - 1, j, 1:], values[i + 1, j, 1:]
            above, below = values[i, j - 1, 1:], values[i, j + 1, 1:]
            inside, result = mask[i, j, 1:], out[i, j, 1:]
            for k in range(columns - 2):
                total = own * row[k + 1] + given * right[k] + along * (row[k] + row[k + 2])
                total += across * (front[k] + back[k]) + down * (above[k] + below[k])
                result[k] = total * float32(inside[k])


@_kernel
def restrict(start: int, stop: int, fine: Array, shifts: Array, coarse: Array) -> None:
    """Each coarse voxel becomes the mean of its fine ones. `shifts` are 1 on halved axes."""
    planes, rows, columns = fine.shape
    first, second, third = shifts
    share = float32(1 / (1 << (first + second + third)))
    for plane in range(start, stop):
        coarse[plane] = 0
        for i in range(max(((plane - 1) << first) + 1, 1), min((plane << first) + 1, planes - 1)):
            for j in range(1, rows - 1):
                row, target = fine[i, j], coarse[plane, (j + second) >> second]
                for k in range(1, columns - 1):
                    target[(k + third) >> third] += share * row[k]


@_kernel
def prolong(start: int, stop: int, coarse: Array, shifts: Array, mask: Array, fine: Array) -> None:
    """Add each coarse voxel to its fine ones inside the mask."""
    planes, rows, columns = fine.shape
    first, second, third = shifts
    for i in range(max(start, 1), min(stop, planes - 1)):
        for j in range(1, rows - 1):
            parents = coarse[(i + first) >> first, (j + second) >> second]
            row, inside = fine[i, j], mask[i, j]
            for k in range(1, columns - 1):
                row[k] += parents[(k + third) >> third] * float32(inside[k])
