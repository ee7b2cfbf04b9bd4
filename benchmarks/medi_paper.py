"""The numerical experiments of the MEDI paper."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

import qsmkit
from harness import Figure
from qsmkit.core.mri.units import radians_per_ppm
from qsmkit.core.space.volume import Array
from scenes import as_scan, ball, measured

_SIZE = 64
_PER_PPM = radians_per_ppm(0.04, 3)
# The edges of a piecewise constant image are fewer than this, so all of them are found.
_SETTINGS: dict[str, Any] = {"edge_share": 30, "regularization": 0.3, "residual_tolerance": 0.1}


def medi_bound() -> Iterator[Figure]:
    """Figure 2: r1 and R on 16³ voxels, as the mask gains zeros."""
    chi, magnitude = _phantom(16)
    noisy = qsmkit.Volume(measured(chi, magnitude, 0.04)[1], np.eye(4))
    for zeros in (0.04, 0.3, 0.9, 1.5):
        bound = qsmkit.medi_error_bound(noisy, zeros)
        yield Figure(f"{zeros} N zeros: r1", bound.r1)
        yield Figure(f"{zeros} N zeros: R", bound.largest)
        yield Figure(f"{zeros} N zeros: noise amplification bound", bound.noise_gain)


def medi_linearity() -> Iterator[Figure]:
    """Figures 4 and 5: the error against the noise, and against what the edge mask misses."""
    chi, magnitude = _phantom(_SIZE)
    # The paper's perfect mask: every change of χ is an edge, also along the graded cylinders.
    perfect = magnitude + chi
    field, points = _field(chi), []
    for ratio in range(5, 96, 10):
        noisy = measured(field, magnitude, 2 / ratio, _PER_PPM)[0]
        points.append((np.linalg.norm(noisy - field), _error(noisy, perfect, chi)))
    yield from _line("noise", points)

    second = ball(chi.shape, np.array([0.38, 0.3, 0.5]) * _SIZE, _SIZE / 10)
    chi = chi + np.float32(0.04) * second
    field, points = _field(chi), []
    rows = np.flatnonzero(second.any(axis=(1, 2)))
    for known in np.linspace(rows[0], rows[-1] + 1, 8).astype(int):
        shown = second & (np.arange(_SIZE) < known)[:, np.newaxis, np.newaxis]
        image = perfect + np.float32(0.5) * shown
        missed = [_step(chi, axis)[_step(image, axis) == 0] for axis in range(3)]
        points.append((np.linalg.norm(np.concatenate(missed)), _error(field, image, chi)))
    yield from _line("edge-mask error", points)


def _phantom(size: int) -> tuple[Array, Array]:
    """χ and magnitude of a sphere, a shell, an oblique cylinder and two graded ones."""
    x, y, z = (np.indices((size,) * 3) + 0.5) / size
    chi, magnitude = np.zeros_like(x, np.float32), np.ones_like(x, np.float32)
    radius = max(1 / 48, 0.75 / size)

    def paint(inside: Array, value: Array | float, brightness: float) -> None:
        chi[inside], magnitude[inside] = np.broadcast_to(value, x.shape)[inside], brightness

    def sphere(centre: tuple[float, float, float], diameter: float) -> Array:
        return ball(x.shape, np.array(centre) * size, max(diameter * size / 2, 1))

    def span(along: Array) -> Array:
        return np.asarray(np.abs(along - 0.5) < 0.3)

    paint(sphere((0.3, 0.3, 0.5), 1 / 11), 0.01, 1.3)
    paint(sphere((0.7, 0.3, 0.5), 1 / 5) & ~sphere((0.7, 0.3, 0.5), 1 / 9), 0.02, 1.6)
    paint((np.hypot(y - 0.55, z - 0.25) < radius) & span(x), 0.04 * (x - 0.2) / 0.6, 2)
    paint((np.hypot(x - 0.2, y - 0.7) < radius) & span(z), 0.03 * (z - 0.2) / 0.6, 2)
    paint((np.hypot(y - 0.8, (x - z) / np.sqrt(2)) < radius) & span(x), 0.05, 2)
    return chi, magnitude


def _field(chi: Array) -> Array:
    return qsmkit.simulate_field(qsmkit.Volume(chi, np.eye(4))).data


def _step(values: Array, axis: int) -> Array:
    return np.asarray(np.roll(values, -1, axis) - values)


def _error(field: Array, edge_image: Array, chi: Array) -> float:
    volume = qsmkit.Volume(field, np.eye(4))
    scan = as_scan(volume, volume.with_data(np.ones(chi.shape, np.uint8)), edge_image)
    estimate = qsmkit.invert(scan, "medi-l2", **_SETTINGS)
    return float(np.linalg.norm(estimate.chi.data - (chi - chi.mean())))


def _line(cause: str, points: list[tuple[np.floating, float]]) -> Iterator[Figure]:
    fit = stats.linregress(*zip(*points, strict=True))
    yield Figure(f"Error against {cause}: r²", fit.rvalue**2, at_least=0.99)
    yield Figure(f"Error against {cause}: slope", fit.slope)
