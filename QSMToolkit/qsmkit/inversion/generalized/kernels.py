"""The loops that TGV adds to the ADMM solver, for the slope field v and its own differences.

Forward differences throughout put both halves of each mixed derivative at the same point.
"""

import numpy as np
from numba import complex64, float32

from qsmkit.core.machine.compiling import compiled
from qsmkit.core.space.volume import Array
from qsmkit.inversion.kernels import clip, kernel

Triple = tuple[Array, Array, Array]

COMPONENTS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
"""The axes of the six stored entries of the symmetric tensor Ev."""
_COMPONENT_AT = ((0, 3, 4), (3, 1, 5), (4, 5, 2))


@kernel
def solve_spectra(
    start: int,
    stop: int,
    chi: Array,
    field: Array,
    slopes: Triple,
    symbols: Triple,
    dipole: Array,
    inverse: Array,
    first: float,
    second: float,
    unit: float,
) -> None:
    """The joint step for χ and v, in place, with the penalties `first` and `second`.

    With the difference symbols d and L = |d|², EᴴE is (L + d dᴴ) / 2. So the 4 × 4 system of
    each frequency reduces to two unknowns, χ̂ and dᴴv̂. `unit` is 1 / the FFT's size.
    """
    half = float32(0.5) * second
    for i in range(start, stop):
        for j in range(chi.shape[1]):
            d0, d1, along = symbols[0][i], symbols[1][j], symbols[2]
            across = d0.real**2 + d0.imag**2 + d1.real**2 + d1.imag**2
            v0, v1, v2 = slopes[0][i, j], slopes[1][i, j], slopes[2][i, j]
            out, model, gain, scale = chi[i, j], field[i, j], dipole[i, j], inverse[i, j]
            for k in range(out.size):
                d2 = along[k]
                squared = across + d2.real**2 + d2.imag**2
                parallel = float32(1) / (first + second * squared)
                transverse = complex64(float32(1) / (first + half * squared))
                pull = d0.conjugate() * v0[k] + d1.conjugate() * v1[k] + d2.conjugate() * v2[k]
                value = (out[k] + gain[k] * model[k] + first * parallel * pull) * scale[k]
                projection = (unit * pull + first * squared * value) * parallel
                shared = first * value - half * projection
                v0[k] = (unit * v0[k] + d0 * shared) * transverse
                v1[k] = (unit * v1[k] + d1 * shared) * transverse
                v2[k] = (unit * v2[k] + d2 * shared) * transverse
                out[k], model[k] = value, gain[k] * value


@kernel
def _add_step(out: Array, ahead: Array, here: Array, scale: float) -> None:
    for k in range(out.size):
        out[k] += scale * (ahead[k] - here[k])


@kernel
def _add_difference(out: Array, values: Array, i: int, axis: int, scale: float) -> None:
    """out += scale · Δ values, over plane i."""
    planes, rows, _ = values.shape
    for j in range(rows):
        row, here = out[j], values[i, j]
        if axis == 0:
            _add_step(row, values[(i + 1) % planes, j], here, scale)
        elif axis == 1:
            _add_step(row, values[i, (j + 1) % rows], here, scale)
        else:
            _add_step(row[:-1], here[1:], here, scale)
            _add_step(row[-1:], here, here[-1:], scale)


@kernel
def advance_slopes(
    start: int,
    stop: int,
    slopes: Triple,
    first: Array,
    second: Array,
    sizes: Array,
    limit: float,
    relaxation: float,
) -> None:
    """t₂ += α (Ev − shrink(t₂)), and the −α v that t₁ lacks after `advance_gradient`."""
    for i in range(start, stop):
        for axis in range(3):
            state, slope = first[axis, i].ravel(), slopes[axis][i].ravel()
            scale = relaxation * sizes[axis]
            for k in range(state.size):
                state[k] -= scale * slope[k]
        for component in range(6):
            plane = second[component, i]
            state = plane.ravel()
            for k in range(state.size):
                state[k] -= relaxation * (state[k] - clip(state[k], limit))
            a, b = COMPONENTS[component]
            if a == b:
                _add_difference(plane, slopes[a], i, a, relaxation / sizes[a])
            else:
                _add_difference(plane, slopes[a], i, b, float32(0.5) * relaxation / sizes[b])
                _add_difference(plane, slopes[b], i, a, float32(0.5) * relaxation / sizes[a])


@kernel
def _add_reflected(out: Array, state: Array, levels: Array, limit: float, scale: float) -> None:
    """out += scale · (z − s) along a row, where z − s = t − 2 clip(t)."""
    for k in range(out.size):
        clipped = clip(state[k], limit * float32(levels[k]))
        out[k] += scale * (state[k] - clipped - clipped)


@compiled(fastmath=True, inline="always")
def _add_divergence(
    row: Array, state: Array, levels: Array, i: int, j: int, axis: int, limit: float, scale: float
) -> None:
    """row += scale · Δᵀ(z − s), for the difference Δ along one axis."""
    here, level = state[i, j], levels[i, j]
    _add_reflected(row, here, level, limit, -scale)
    if axis == 0:
        _add_reflected(row, state[i - 1, j], levels[i - 1, j], limit, scale)
    elif axis == 1:
        _add_reflected(row, state[i, j - 1], levels[i, j - 1], limit, scale)
    else:
        _add_reflected(row[1:], here, level, limit, scale)
        _add_reflected(row[:1], here[-1:], level[-1:], limit, scale)


@kernel
def slope_source(
    start: int,
    stop: int,
    out: Array,
    axis: int,
    first: Array,
    levels: Array,
    first_limit: float,
    first_scale: float,
    second: Array,
    even: Array,
    second_limit: float,
    second_scales: Array,
) -> None:
    """One component of μ₂ Eᵀ(z₂ − s₂) − μ₁ (z₁ − s₁). `even` holds the level 1 throughout."""
    for i in range(start, stop):
        out[i] = np.float32(0)
        flat = out[i].ravel(), first[i].ravel(), levels[i].ravel()
        _add_reflected(flat[0], flat[1], flat[2], first_limit, -first_scale)
        for other in range(3):
            state, scale = second[_COMPONENT_AT[axis][other]], second_scales[other]
            for j in range(out.shape[1]):
                _add_divergence(out[i, j], state, even, i, j, other, second_limit, scale)
