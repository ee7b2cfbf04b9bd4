"""The kernels against a plain SVD of every window."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, special

from qsmkit import Volume, denoise_magnitude, denoise_scan
from qsmkit.denoise import filtering
from qsmkit.denoise.spectrum import window_spectrum
from support.echoes import as_complex, as_scan, noise, noisy, tissue


def paper_gains(values, long, variance):
    if variance is not None:
        return 1.0 * (values > variance * (values.size**0.5 + long**0.5) ** 2), variance
    for rank in range(values.size):
        tail = values[rank:]
        if tail.mean() >= (tail[0] - tail[-1]) / (4 * np.sqrt(tail.size / (long - rank))):
            return 1.0 * (np.arange(values.size) < rank), tail.mean() / (long - rank)
    raise AssertionError("the last eigenvalue alone always passes")


def shrunk_gains(values, long, variance):
    """As Gavish and Donoho write it."""
    ratio, squared = values.size / long, values / (long * variance)
    kept = np.sqrt(np.maximum((squared - ratio - 1) ** 2 - 4 * ratio, 0)) / squared
    return np.where(squared > (1 + ratio**0.5) ** 2, kept, 0), variance


def by_svd(data, window, rule, variance):
    """The estimate, rank and noise variance of each voxel."""
    valid = data.any(axis=-1)
    total, maps = np.zeros_like(data), np.zeros((*valid.shape, 3))
    for corner in np.ndindex(*np.subtract(valid.shape, window - 1)):
        block = tuple(slice(start, start + window) for start in corner)
        matrix = data[block][valid[block]]
        if not matrix.size:
            continue
        mean = matrix.mean(axis=0)
        short, long = sorted((len(matrix) - 1, matrix.shape[1]))
        left, singular, right = np.linalg.svd(matrix - mean, full_matrices=False)
        gains, level = rule(singular[:short] ** 2, long, variance) if short else (np.zeros(0), 0)
        weight = 1 / (1 + gains.sum()) if rule is shrunk_gains else 1
        estimate = left[:, :short] * (gains * singular[:short]) @ right[:short] + mean
        total[block][valid[block]] += weight * estimate
        maps[block][valid[block]] += weight * np.array([1, np.count_nonzero(gains), level])
    weights = np.maximum(maps[..., :1], 1e-9)
    return total / weights, *np.moveaxis(maps[..., 1:] / weights, -1, 0)


def auto_by_svd(data, window, sigma, reach):
    smooth = data.copy()
    smooth[..., 1:] *= data[..., :-1].conj()
    for axis in range(3):
        kernel = special.binom(2 * reach, np.arange(2 * reach + 1))
        smooth = ndimage.correlate1d(smooth, kernel, axis, mode="constant")
    carrier = np.exp(1j * np.angle(smooth).cumsum(axis=-1)) if reach else 1
    flat = data / carrier
    parts = np.concatenate([flat.real, flat.imag], axis=-1)
    real, imaginary = np.split(by_svd(parts, window, shrunk_gains, sigma**2)[0], 2, axis=-1)
    return (real + 1j * imaginary) * carrier


@pytest.mark.parametrize("sigma", [None, 1.0])
@pytest.mark.parametrize(
    ("shape", "echoes", "window"),
    [((8, 10, 6), 8, 2), ((7, 9, 11), 5, 3), ((4, 5, 70), 3, 4), ((5, 6, 5), 12, 2)],
)
def test_the_papers_method(shape, echoes, window, sigma):
    scan = as_scan(noisy(tissue(shape, echoes)))
    result = denoise_scan(scan, "mppca", window=window, noise=sigma)
    expected, rank, variance = by_svd(as_complex(scan), window, paper_gains, sigma and 2 * sigma**2)
    np.testing.assert_allclose(as_complex(result.scan), expected, atol=1e-3)
    np.testing.assert_allclose(result.rank.data, rank, atol=1e-5)
    np.testing.assert_allclose(result.sigma.data, np.sqrt(variance / 2), rtol=1e-4)


@given(
    shape=st.tuples(*[st.integers(4, 8)] * 3),
    echoes=st.integers(3, 16),
    window=st.integers(2, 4),
    reach=st.integers(0, 4),
    snr=st.sampled_from([2, 30, 1000]),
    holes=st.sampled_from([0, 0.1, 0.8]),
    seed=st.integers(0, 99),
)
def test_the_default(shape, echoes, window, reach, snr, holes, seed):
    data = noisy(tissue(shape, echoes, snr), seed)
    data[np.random.default_rng(seed).random(shape) < holes] = 0
    scan = as_scan(data)
    result = denoise_scan(scan, noise=1, window=window, phase_smoothing=reach, strength=0.8)
    expected = auto_by_svd(as_complex(scan).astype(complex), window, 0.8, reach)
    np.testing.assert_allclose(as_complex(result.scan), expected, atol=0.01)


@pytest.mark.parametrize(
    ("method", "rule", "sigma"), [("mppca", paper_gains, None), ("auto", shrunk_gains, 1.0)]
)
def test_magnitude_alone(method, rule, sigma):
    magnitude = as_scan(noisy(tissue((7, 8, 9), 5))).magnitude
    result = denoise_magnitude(magnitude, method, noise=sigma, window=3)
    expected = by_svd(magnitude.data.astype(float), 3, rule, sigma and 0.9**2)[0]
    np.testing.assert_allclose(result.magnitude.data, expected, atol=1e-3)
    np.testing.assert_array_equal(result.residual.data, magnitude.data - result.magnitude.data)


def test_equal_eigenvalues_keep_all_their_directions():
    patterns = np.moveaxis(np.indices((2, 2, 2)), 0, -1)
    data = np.float32(50 + 20 * np.concatenate([patterns, 0 * patterns], axis=-1))
    result = denoise_magnitude(Volume(data, np.eye(4)), "mppca", noise=1)
    np.testing.assert_allclose(result.magnitude.data, data, atol=1e-3)
    np.testing.assert_array_equal(result.rank.data, 3)


@pytest.mark.parametrize("method", ["auto", "mppca"])
def test_tiles_leave_no_seams(method, monkeypatch):
    scan = as_scan(noisy(tissue((25, 14, 13))))
    in_one = denoise_scan(scan, method)
    monkeypatch.setattr(filtering, "_TILE_SIDE", 1)
    np.testing.assert_allclose(
        as_complex(denoise_scan(scan, method).scan), as_complex(in_one.scan), atol=1e-3
    )


@pytest.mark.parametrize("sigma", [None, 1.0])
@pytest.mark.parametrize("method", ["auto", "mppca"])
@pytest.mark.parametrize("seed", range(4))
def test_the_spectrum_has_the_kernels_rank_and_noise(method, sigma, seed):
    clean = tissue((4, 4, 4)) + 2 * seed * noise((4, 4, 4, 2), seed) @ noise((2, 6), 9)
    scan = as_scan(noisy(clean, 10 + seed))
    result = denoise_scan(scan, method, noise=sigma, window=4)
    spectrum = window_spectrum(scan, (3, 0, 1), method, noise=sigma, window=4)
    np.testing.assert_allclose(result.rank.data, spectrum.rank, rtol=1e-5)
    assert np.sqrt(np.mean(result.sigma.data**2)) == pytest.approx(spectrum.sigma, rel=1e-4)


def test_the_spectrum_of_noise_ends_at_the_edge():
    spectrum = window_spectrum(as_scan(noise((9, 9, 9, 16))), (4, 4, 4), "mppca", noise=1, window=9)
    assert spectrum.edge == pytest.approx((1 + np.sqrt(16 / 728)) ** 2)
    assert spectrum.eigenvalues.mean() == pytest.approx(1, abs=0.03)
    assert spectrum.eigenvalues[0] == pytest.approx(spectrum.edge, rel=0.07)
