"""Small multi-echo arrays whose truth is known."""

import numpy as np

from qsmkit import Scan, Volume


def times(echoes):
    return 0.004 + 0.004 * np.arange(echoes)


def tissue(shape=(20, 20, 20), echoes=6, snr=30):
    """Two tissues and a vein in a steep field, for noise with a σ of 1."""
    i, j, k = np.indices(shape)[..., np.newaxis]
    is_vein = (i == shape[0] // 2) & (j == shape[1] // 3)
    rate = np.where(is_vein, 90, np.where(j + k > shape[1], 35, 20))
    frequency = 15 * i + 4 * k + 25 * is_vein
    return snr * np.exp((-rate + 2j * np.pi * frequency) * times(echoes) + 0.1j * j)


def noise(shape, seed=0):
    real, imaginary = np.random.default_rng(seed).normal(size=(2, *shape))
    return real + 1j * imaginary


def noisy(clean, seed=0):
    return clean + noise(clean.shape, seed)


def as_scan(echoes, affine=None):
    affine = np.eye(4) if affine is None else affine
    return Scan(
        magnitude=Volume(np.abs(echoes).astype(np.float32), affine, name="magnitude"),
        phase=Volume(np.angle(echoes).astype(np.float32), affine, name="phase"),
        echo_times=tuple(times(echoes.shape[3])),
        field_strength=3.0,
    )


def as_complex(scan):
    return scan.magnitude.data * np.exp(1j * scan.phase.data)


def rms(values):
    """Of the real or the imaginary part of complex values."""
    return np.sqrt(np.mean(np.abs(values) ** 2) / 2)
