"""The fused loops that the solvers share. Each works on the planes `start` to `stop` of axis 0.

Planes are flattened, sliced and walked from index 0, which is what lets LLVM vectorise them.
"""

import numpy as np
from numba import float32

from qsmkit.core.machine.compiling import compiled
from qsmkit.core.space.volume import Array

kernel = compiled(fastmath=True)

_PI = np.float32(np.pi)
_NEWTON_STEPS = 3
# Eq. 8 of the FANSI paper divides by zero at W = μ = 1 and a residual of π.
_SMALLEST_CURVATURE = np.float32(0.05)


@kernel
def solve_spectra(
    start: int, stop: int, chi: Array, field: Array, dipole: Array, inverse: Array
) -> None:
    """From the two right-hand sides, in place: χ̂ = (chi + D·field) · inverse, and D χ̂."""
    for i in range(start, stop):
        chi_plane, field_plane = chi[i].ravel(), field[i].ravel()
        dipole_plane, inverse_plane = dipole[i].ravel(), inverse[i].ravel()
        for k in range(dipole_plane.size):
            gain, scale = dipole_plane[k], inverse_plane[k]
            real = (chi_plane[2 * k] + gain * field_plane[2 * k]) * scale
            imaginary = (chi_plane[2 * k + 1] + gain * field_plane[2 * k + 1]) * scale
            chi_plane[2 * k], chi_plane[2 * k + 1] = real, imaginary
            field_plane[2 * k], field_plane[2 * k + 1] = gain * real, gain * imaginary


@kernel
def clip(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@kernel
def _advance_run(
    state: Array, levels: Array, ahead: Array, here: Array, limit: float, relaxation: float
) -> None:
    for k in range(state.size):
        shrunk = state[k] - clip(state[k], limit * float32(levels[k]))
        state[k] += relaxation * (ahead[k] - here[k] - shrunk)


@kernel
def advance_gradient(
    start: int, stop: int, chi: Array, state: Array, levels: Array, limits: Array, relaxation: float
) -> None:
    """t += α (Δχ − shrink(t)) for the three forward differences Δ; t stands for z + s.

    Each difference is shrunk by its axis's limit times its own level.
    """
    planes, rows, length = chi.shape
    for i in range(start, stop):
        here, above = chi[i].ravel(), chi[(i + 1) % planes].ravel()
        _advance_run(state[0, i].ravel(), levels[0, i].ravel(), above, here, limits[0], relaxation)
        for axis, step in ((1, length), (2, 1)):
            own, level, limit = state[axis, i].ravel(), levels[axis, i].ravel(), limits[axis]
            _advance_run(own[:-step], level, here[step:], here, limit, relaxation)
            _advance_run(own[-step:], level[-step:], here, here[-step:], limit, relaxation)
        for j in range(rows):  # A row ends on its own start, not on that of the next.
            state[2, i, j, -1] += relaxation * (chi[i, j, 0] - chi[i, (j + 1) % rows, 0])


@kernel
def _reflect(out: Array, state: Array, levels: Array, limit: float, scale: float) -> None:
    """out = scale · (z − s) over a plane, where z − s = t − 2 clip(t)."""
    values, level = state.ravel(), levels.ravel()
    for k in range(values.size):
        clipped = clip(values[k], limit * float32(level[k]))
        out[k] = scale * (values[k] - clipped - clipped)


@kernel
def _balance(out: Array, inflows: tuple[Array, ...], outflows: tuple[Array, ...]) -> None:
    (a, b, c), (x, y, z) = inflows, outflows
    for k in range(out.size):
        out[k] = (a[k] - x[k]) + (b[k] - y[k]) + (c[k] - z[k])


@kernel
def gradient_source(
    start: int,
    stop: int,
    out: Array,
    state: Array,
    levels: Array,
    limits: Array,
    scales: Array,
    scratch: Array,
) -> None:
    """out = Σ scale · Δᵀ(z − s) over the three axes.

    For each thread, `scratch` has four planes with a spare row in front.
    """
    planes, rows, length = out.shape
    flows = scratch[(start * len(scratch) + planes - 1) // planes]
    before, x, y, z = flows[0, length:], flows[1, length:], flows[2, length:], flows[3, length:]
    _reflect(x, state[0, start - 1], levels[0, start - 1], limits[0], scales[0])
    for i in range(start, stop):
        before, x = x, before
        for axis, flow in enumerate((x, y, z)):
            _reflect(flow, state[axis, i], levels[axis, i], limits[axis], scales[axis])
        flows[2, :length], flows[3, length - 1] = y[-length:], z[-1]
        _balance(out[i].ravel(), (before, flows[2], flows[3, length - 1 :]), (x, y, z))
        for j in range(rows):  # A row starts from its own end, not from that of the one before.
            out[i, j, 0] += z[(j + 1) * length - 1] - z[j * length - 1]


@kernel
def scale_multiplier(
    start: int, stop: int, state: Array, levels: Array, limit: float, factor: float
) -> None:
    """Multiply the s in t = z + s by `factor`, for a limit that is about to grow by as much."""
    for i in range(start, stop):
        plane, level = state[i].ravel(), levels[i].ravel()
        for k in range(plane.size):
            plane[k] += (factor - float32(1)) * clip(plane[k], limit * float32(level[k]))


@kernel
def advance_linear_data(
    start: int,
    stop: int,
    model: Array,
    carry: Array,
    field: Array,
    stiffness: Array,
    relaxation: float,
) -> None:
    """The z and s steps for ½ W² (z − f)², with stiffness W²/μ. `model` becomes z − s.

    `carry` is s + (1 − α) z, all that the next step needs of both.
    """
    for i in range(start, stop):
        out, kept = model[i].ravel(), carry[i].ravel()
        measured, pull = field[i].ravel(), stiffness[i].ravel()
        for k in range(out.size):
            target = relaxation * out[k] + kept[k]
            fitted = measured[k] + (target - measured[k]) / (float32(1) + pull[k])
            kept[k] = target - relaxation * fitted
            out[k] = fitted + fitted - target


@kernel
def scale_data_multiplier(
    start: int, stop: int, model: Array, carry: Array, relaxation: float, factor: float
) -> None:
    """Multiply s by `factor` in model = z − s and in carry = s + (1 − α) z."""
    for i in range(start, stop):
        out, kept = model[i].ravel(), carry[i].ravel()
        for k in range(out.size):
            fitted = (out[k] + kept[k]) / (float32(2) - relaxation)
            growth = (factor - float32(1)) * (fitted - out[k])
            out[k] -= growth
            kept[k] += growth


@kernel
def wrapped(angle: float) -> float:
    turn = _PI + _PI
    return angle - turn * np.floor(angle / turn + float32(0.5))


@kernel
def sine_and_cosine(angle: float) -> tuple[float, float]:
    """Taylor series at the half angle, since libm does not vectorise. Good to 1e-5 within ±π."""
    half = float32(0.5) * angle
    square = half * half
    sine = float32(-1 / 5040) + square * float32(1 / 362880)
    sine = float32(-1 / 6) + square * (float32(1 / 120) + square * sine)
    sine = half + half * square * sine
    cosine = float32(1 / 40320) - square * float32(1 / 3628800)
    cosine = float32(1 / 24) + square * (float32(-1 / 720) + square * cosine)
    cosine = float32(1) + square * (float32(-0.5) + square * cosine)
    return float32(2) * sine * cosine, cosine * cosine - sine * sine


@compiled(fastmath=True, inline="always")
def _phase_residual(offset: float, pull: float) -> float:
    """The root r of r + pull · sin r = offset, for |offset| ≤ π and pull ≤ 1.

    Newton's method starts from the linear solution, from which it cannot overshoot.
    """
    residual = offset / (float32(1) + pull)
    for _ in range(_NEWTON_STEPS):
        sine, cosine = sine_and_cosine(residual)
        curvature = max(float32(1) + pull * cosine, _SMALLEST_CURVATURE)
        residual -= (residual + pull * sine - offset) / curvature
    return residual


@kernel
def advance_nonlinear_data(
    start: int,
    stop: int,
    model: Array,
    carry: Array,
    phase: Array,
    stiffness: Array,
    relaxation: float,
) -> None:
    """As `advance_linear_data`, for ½ W² |exp(iz) − exp(iφ)|² in radians."""
    for i in range(start, stop):
        out, kept = model[i].ravel(), carry[i].ravel()
        measured, pull = phase[i].ravel(), stiffness[i].ravel()
        for k in range(out.size):
            target = relaxation * out[k] + kept[k]
            offset = wrapped(target - measured[k])
            fitted = target - offset + _phase_residual(offset, pull[k])
            kept[k] = target - relaxation * fitted
            out[k] = fitted + fitted - target


@kernel
def measure_change(
    start: int, stop: int, chi: Array, previous: Array, mask: Array
) -> tuple[float, float]:
    """‖χ − previous‖² and ‖χ‖² inside the mask."""
    change, size = 0.0, 0.0
    for i in range(start, stop):
        now, before, inside = chi[i].ravel(), previous[i].ravel(), mask[i].ravel()
        plane_change, plane_size = float32(0), float32(0)
        for k in range(now.size):
            counted = float32(inside[k])
            step = now[k] - before[k]
            plane_change += counted * step * step
            plane_size += counted * now[k] * now[k]
        change += plane_change
        size += plane_size
    return change, size
