"""Giving back the fine detail that total variation removed, wherever the field determines it."""

from __future__ import annotations

import numpy as np

from qsmkit.core.fft import RealFft
from qsmkit.core.volume import Array
from qsmkit.inversion.noise import noise_of, robust_sd, sampled
from qsmkit.inversion.operators import dipole
from qsmkit.inversion.problem import Problem

# The mean of D² over all directions.
_MEAN_SQUARED_KERNEL = 4 / 45
# However low the noise, the residual near the cone holds model error, and is not inverted.
_SMALLEST_DAMPING = 0.01


def restore_detail(problem: Problem, weight: Array, strength: float, chi: Array) -> Array:
    """χ + F⁻¹ (D / (D² + ε)) F W (f − F⁻¹DFχ), in place: a Wiener filter on the residual.

    ε is the noise's power over that of the χ which the residual still holds. A residual that is
    no larger than the noise holds none, and χ is left as it is.
    """
    fft, kernel = RealFft(chi.shape), dipole(problem)
    # One image and one spectrum serve throughout, since the solver's arrays are still in memory.
    residual, spectrum = fft.new_image(), fft.new_spectrum()
    np.multiply(chi, np.float32(1 / fft.size), out=residual)
    fft.forward(residual, spectrum)
    spectrum *= kernel
    fft.inverse(spectrum, residual)
    np.subtract(problem.field.data, residual, out=residual)
    residual *= weight
    voxels = problem.memo.get("sample", None, lambda: sampled(problem.mask))
    noise_power = noise_of(problem).weighted_sd ** 2
    signal_power = robust_sd(residual.take(voxels)) ** 2 - noise_power
    if signal_power <= 0:
        return chi
    damping = _SMALLEST_DAMPING + _MEAN_SQUARED_KERNEL * noise_power / signal_power
    fft.forward(residual, spectrum)
    for plane, gain in zip(spectrum, kernel, strict=True):
        plane *= np.float32(strength / fft.size) * gain / (gain * gain + np.float32(damping))
    fft.inverse(spectrum, residual)
    chi += residual
    return chi
