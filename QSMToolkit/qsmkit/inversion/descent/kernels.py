"""The fused loops of gradient descent. Spectra are given as pairs of floats."""

from qsmkit.core.space.volume import Array
from qsmkit.inversion.kernels import clip, kernel, sine_and_cosine, wrapped


@kernel
def filter_spectrum(start: int, stop: int, out: Array, spectrum: Array, window: Array) -> None:
    for i in range(start, stop):
        target, source, gain = out[i].ravel(), spectrum[i].ravel(), window[i].ravel()
        for k in range(gain.size):
            target[2 * k], target[2 * k + 1] = gain[k] * source[2 * k], gain[k] * source[2 * k + 1]


@kernel
def signal_misfit(
    start: int, stop: int, model: Array, field: Array, weight: Array, radians_per_ppm: float
) -> None:
    """model = W² sin(φ(model − field)), the slope of ½ W² |exp(iφ model) − exp(iφ field)|²."""
    for i in range(start, stop):
        out, measured, trust = model[i].ravel(), field[i].ravel(), weight[i].ravel()
        for k in range(out.size):
            sine = sine_and_cosine(wrapped(radians_per_ppm * (out[k] - measured[k])))[0]
            out[k] = trust[k] * trust[k] * sine


@kernel
def descend(
    start: int, stop: int, chi: Array, misfit: Array, dipole: Array, kept: Array, step: float
) -> None:
    """χ̂ = (χ̂ − step · D · misfit) · kept."""
    for i in range(start, stop):
        out, pull, gain, share = (
            chi[i].ravel(),
            misfit[i].ravel(),
            dipole[i].ravel(),
            kept[i].ravel(),
        )
        for k in range(gain.size):
            scale = step * gain[k]
            out[2 * k] = (out[2 * k] - scale * pull[2 * k]) * share[k]
            out[2 * k + 1] = (out[2 * k + 1] - scale * pull[2 * k + 1]) * share[k]


@kernel
def remove_excess(start: int, stop: int, chi: Array, band: Array, bound: float) -> None:
    """χ −= whatever of the band lies beyond ±bound."""
    for i in range(start, stop):
        out, values = chi[i].ravel(), band[i].ravel()
        for k in range(out.size):
            out[k] -= values[k] - clip(values[k], bound)
