"""The fused loops of the ADMM solver. Each works on the planes `start` to `stop` of axis 0.

Rows are sliced out and walked from index 0, which is what lets LLVM vectorise them.
"""

import numpy as np
from numba import float32, njit

from qsmkit.core.volume import Array

_OPTIONS = {"cache": True, "nogil": True, "fastmath": True, "error_model": "numpy"}
_kernel = njit(**_OPTIONS)

_PI = np.float32(np.pi)
_NEWTON_STEPS = 3
# Eq. 8 of the FANSI paper divides by zero at W = μ = 1 and a residual of π.
_SMALLEST_CURVATURE = np.float32(0.05)


@_kernel
def solve_spectra(
    start: int, stop: int, chi: Array, field: Array, dipole: Array, inverse: Array
) -> None:
    """From the two right-hand sides, in place: χ̂ = (chi + D·field) · inverse, and D χ̂."""
    for i in range(start, stop):
        chi_plane, field_plane = chi[i].ravel(), field[i].ravel()
        dipole_plane, inverse_plane = dipole[i].ravel(), inverse[i].ravel()
        for k in range(dipole_plane.size):
            kernel, scale = dipole_plane[k], inverse_plane[k]
            real = (chi_plane[2 * k] + kernel * field_plane[2 * k]) * scale
            imaginary = (chi_plane[2 * k + 1] + kernel * field_plane[2 * k + 1]) * scale
            chi_plane[2 * k], chi_plane[2 * k + 1] = real, imaginary
            field_plane[2 * k], field_plane[2 * k + 1] = kernel * real, kernel * imaginary


@_kernel
def _clip(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@_kernel
def _advance_row(state: Array, ahead: Array, here: Array, limit: float, relaxation: float) -> None:
    for k in range(state.size):
        shrunk = state[k] - _clip(state[k], limit)
        state[k] += relaxation * (ahead[k] - here[k] - shrunk)


@_kernel
def advance_gradient(
    start: int, stop: int, chi: Array, state: Array, limits: Array, relaxation: float
) -> None:
    """t += α (Δχ − shrink(t)) for the three forward differences Δ; t stands for z + s."""
    planes, rows, _ = chi.shape
    for i in range(start, stop):
        for j in range(rows):
            here, along = chi[i, j], state[2, i, j]
            _advance_row(state[0, i, j], chi[(i + 1) % planes, j], here, limits[0], relaxation)
            _advance_row(state[1, i, j], chi[i, (j + 1) % rows], here, limits[1], relaxation)
            _advance_row(along[:-1], here[1:], here, limits[2], relaxation)
            _advance_row(along[-1:], here, here[-1:], limits[2], relaxation)


@_kernel
def _add_divergence_row(out: Array, behind: Array, here: Array, limit: float, scale: float) -> None:
    for k in range(out.size):
        clipped = _clip(behind[k], limit) - _clip(here[k], limit)
        out[k] += scale * (behind[k] - here[k] - clipped - clipped)


@_kernel
def gradient_source(
    start: int, stop: int, out: Array, state: Array, limits: Array, scales: Array
) -> None:
    """out = Σ scale · Δᵀ(z − s), where z − s = t − 2 clip(t)."""
    for i in range(start, stop):
        for j in range(out.shape[1]):
            row, along = out[i, j], state[2, i, j]
            for k in range(row.size):
                row[k] = 0
            _add_divergence_row(row, state[0, i - 1, j], state[0, i, j], limits[0], scales[0])
            _add_divergence_row(row, state[1, i, j - 1], state[1, i, j], limits[1], scales[1])
            _add_divergence_row(row[1:], along, along[1:], limits[2], scales[2])
            _add_divergence_row(row[:1], along[-1:], along, limits[2], scales[2])


@_kernel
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


@_kernel
def _sine_and_cosine(angle: float) -> tuple[float, float]:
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


@njit(inline="always", **_OPTIONS)
def _phase_residual(offset: float, pull: float) -> float:
    """The root r of r + pull · sin r = offset, for |offset| ≤ π and pull ≤ 1.

    Newton's method starts from the linear solution, from which it cannot overshoot.
    """
    residual = offset / (float32(1) + pull)
    for _ in range(_NEWTON_STEPS):
        sine, cosine = _sine_and_cosine(residual)
        curvature = max(float32(1) + pull * cosine, _SMALLEST_CURVATURE)
        residual -= (residual + pull * sine - offset) / curvature
    return residual


@_kernel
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
    turn = _PI + _PI
    for i in range(start, stop):
        out, kept = model[i].ravel(), carry[i].ravel()
        measured, pull = phase[i].ravel(), stiffness[i].ravel()
        for k in range(out.size):
            target = relaxation * out[k] + kept[k]
            offset = target - measured[k]
            offset -= turn * np.floor(offset / turn + float32(0.5))
            fitted = target - offset + _phase_residual(offset, pull[k])
            kept[k] = target - relaxation * fitted
            out[k] = fitted + fitted - target


@_kernel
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
