"""The regulariser's part of the normal equations."""

import numpy as np

from qsmkit.core.space.volume import Array
from qsmkit.inversion.kernels import kernel


@kernel
def _add_flow(out: Array, coupling: Array, here: Array, neighbour: Array) -> None:
    for k in range(out.size):
        out[k] += coupling[k] * (here[k] - neighbour[k])


@kernel
def add_diffusion(start: int, stop: int, out: Array, values: Array, couplings: Array) -> None:
    """out += Σ Δᵀ C Δ values, for the three forward differences Δ and their couplings C."""
    planes, rows, _ = values.shape
    for i in range(start, stop):
        for j in range(rows):
            row, here, along = out[i, j], values[i, j], couplings[2, i, j]
            _add_flow(row, couplings[0, i, j], here, values[(i + 1) % planes, j])
            _add_flow(row, couplings[0, i - 1, j], here, values[i - 1, j])
            _add_flow(row, couplings[1, i, j], here, values[i, (j + 1) % rows])
            _add_flow(row, couplings[1, i, j - 1], here, values[i, j - 1])
            _add_flow(row[:-1], along, here, here[1:])
            _add_flow(row[-1:], along[-1:], here[-1:], here)
            _add_flow(row[1:], along, here[1:], here)
            _add_flow(row[:1], along[-1:], here, here[-1:])


@kernel
def _soften_row(out: Array, ahead: Array, here: Array, floor: float) -> None:
    for k in range(out.size):
        step = ahead[k] - here[k]
        out[k] /= np.sqrt(step * step + floor * floor)


@kernel
def soften(start: int, stop: int, couplings: Array, values: Array, floors: Array) -> None:
    """C /= √((Δ values)² + floor²), which makes the quadratic term touch the L1 norm there."""
    planes, rows, _ = values.shape
    for i in range(start, stop):
        for j in range(rows):
            here, along = values[i, j], couplings[2, i, j]
            _soften_row(couplings[0, i, j], values[(i + 1) % planes, j], here, floors[0])
            _soften_row(couplings[1, i, j], values[i, (j + 1) % rows], here, floors[1])
            _soften_row(along[:-1], here[1:], here, floors[2])
            _soften_row(along[-1:], here, here[-1:], floors[2])
