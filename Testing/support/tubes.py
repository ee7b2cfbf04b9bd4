"""A water phantom with tubes along B0, each behind a wall that gives no signal."""

import numpy as np

import qsmkit
from qsmkit.core.mri.units import radians_per_ppm

CHI = (0.1, 0.2, 0.4, -0.2)


def tube_phantom(wall_mm, *, half_length_mm=33, slope_ppm=0.0, shape=(53, 52, 44)):
    """The scan, the inside of each tube, and the water."""
    affine, times = np.diag([2.5, 2.5, 2.5, 1]), (0.004, 0.010, 0.016)
    x, y, z = 2.5 * (np.indices(shape) - (np.reshape(shape, (3, 1, 1, 1)) - 1) / 2)
    body = (np.hypot(x, y) < 60) & (np.abs(z) < 50)
    water, signal, chi, tubes = body.copy(), body.copy(), np.zeros(shape, np.float32), []
    for value, (a, b) in zip(CHI, ((-25, -25), (25, -25), (-25, 25), (25, 25)), strict=True):
        radius = np.hypot(x - a, y - b)
        walled = (radius < 10 + wall_mm) & (np.abs(z) < half_length_mm + wall_mm)
        tube = (radius < 10) & (np.abs(z) < half_length_mm) & body
        signal[walled], water[walled], signal[tube], chi[tube] = False, False, True, value
        tubes.append((radius < 7) & (np.abs(z) < 25))
    field = qsmkit.simulate_field(qsmkit.Volume(chi, affine)).data + slope_ppm * y / 60
    echoes = np.stack([signal * np.exp(1j * radians_per_ppm(t, 3) * field) for t in times], -1)
    real, imaginary = np.random.default_rng(0).normal(0, 1 / 60, (2, *echoes.shape))
    echoes += real + 1j * imaginary
    magnitude, phase = (qsmkit.Volume(f(echoes).astype("f4"), affine) for f in (np.abs, np.angle))
    scan = qsmkit.Scan(magnitude=magnitude, phase=phase, echo_times=times, field_strength=3)
    return scan, tubes, water
