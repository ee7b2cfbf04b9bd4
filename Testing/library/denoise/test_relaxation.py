import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from qsmkit import InputError, Volume, denoise_magnitude, denoise_scan, fit_relaxation
from qsmkit.denoise.rician import mean_magnitude
from support.echoes import as_scan, noisy, times, tissue
from support.steps import r2star

TIMES = times(8)


def uniform(snr, rate):
    return as_scan(noisy(np.broadcast_to(snr * np.exp(-rate * TIMES), (20, 20, 20, 8))))


def fit_voxel(magnitudes, echo_times, noise=0.0):
    voxel = Volume(np.reshape(magnitudes, (1, 1, 1, -1)), np.eye(4))
    return fit_relaxation(voxel, echo_times, noise=noise)


@given(
    rate=st.floats(-20, 200),
    s0=st.sampled_from([1e-6, 1.0, 1e7]),
    gaps=st.lists(st.floats(0.002, 0.008), min_size=2, max_size=8),
)
def test_an_exact_decay_is_recovered(rate, s0, gaps):
    echo_times = np.cumsum(gaps)
    decay = fit_voxel(s0 * np.exp(-rate * echo_times), echo_times)
    assert decay.r2star.data.item() == pytest.approx(rate, abs=0.02)
    assert decay.s0.data.item() == pytest.approx(s0, rel=1e-3)


def test_the_maps_of_an_exact_decay():
    magnitude = Volume(np.broadcast_to(900 * np.exp(-40 * TIMES), (4, 5, 3, 8)), np.eye(4))
    inside = np.indices((4, 5, 3))[0] > 1
    maps = fit_relaxation(magnitude, TIMES, mask=magnitude.with_data(inside), noise=0.5)
    expected = {"r2star": 40, "t2star": 0.025, "s0": 900, "r_squared": 1, "sigma": 0.5}
    for name, value in (expected | {"snr": 1800 * np.exp(-40 * TIMES[0])}).items():
        np.testing.assert_allclose(getattr(maps, name).data, value * inside, rtol=1e-4)


@pytest.mark.parametrize("noise", [1.0, None])
@pytest.mark.parametrize(("snr", "rate"), [(10, 60), (30, 150)])
def test_the_noise_floor_does_not_bias_the_rate(snr, rate, noise):
    magnitude = uniform(snr, rate).magnitude
    assert fit_relaxation(magnitude, TIMES, noise=0).r2star.data.mean() < 0.92 * rate
    rates = fit_relaxation(magnitude, TIMES, noise=noise).r2star.data
    assert rates.mean() == pytest.approx(rate, rel=0.03)


def test_the_rate_after_denoising_is_unbiased_and_steadier():
    scan = uniform(10, 60)
    before = fit_relaxation(scan.magnitude, TIMES).r2star.data
    for result in (denoise_scan(scan), denoise_magnitude(scan.magnitude)):
        rates = fit_relaxation(result.magnitude, TIMES, noise=result.floor_noise).r2star.data
        assert rates.mean() == pytest.approx(60, rel=0.03)
        assert rates.std() < before.std() / 2


def test_one_voxel_and_the_pipeline_make_the_same_fit():
    scan = as_scan(noisy(tissue((10, 11, 12), 8, snr=10)))
    everywhere = Volume(np.ones((10, 11, 12)), np.eye(4))
    maps = fit_relaxation(scan.magnitude, TIMES)
    np.testing.assert_array_equal(r2star(scan, everywhere).data, maps.r2star.data)
    decay = fit_voxel(scan.magnitude.data[3, 4, 5], TIMES, maps.sigma.data[3, 4, 5])
    assert decay.r2star.data.item() == pytest.approx(maps.r2star.data[3, 4, 5], rel=1e-4)
    assert decay.r_squared.data.item() == pytest.approx(maps.r_squared.data[3, 4, 5], rel=1e-4)


def test_the_curve_is_the_mean_of_a_rician():
    signal = 20 * np.exp(-150 * TIMES)
    expected = stats.rice.mean(signal / 2, scale=2)
    np.testing.assert_allclose(mean_magnitude(signal, 2), expected, rtol=1e-6)


@pytest.mark.parametrize("noise", [None, 0, 1, 1e6])
@pytest.mark.parametrize("echo_times", [(0.004, 0.008), (0.05, 0.051, 0.3), TIMES])
def test_air_and_missing_voxels_give_finite_maps(echo_times, noise):
    data = np.round(as_scan(noisy(np.zeros((12, 12, 12, len(echo_times))))).magnitude.data)
    data[0], data[1, :, :, 1], data[2, :, :, 1:], data[3, :, :, :-1] = 0, np.nan, 0, 0
    maps = fit_relaxation(Volume(data, np.eye(4)), echo_times, noise=noise)
    for volume in (maps.r2star, maps.t2star, maps.s0, maps.r_squared, maps.snr):
        assert np.isfinite(volume.data).all()
        assert not volume.data[:2].any()
    assert 0 <= maps.t2star.data.min() <= maps.t2star.data.max() <= 1


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 1, 9), (2, 2, 2), (12, 12, 1)])
def test_a_tiny_volume_is_fitted(shape):
    magnitude = as_scan(noisy(np.broadcast_to(500 * np.exp(-30 * TIMES), (*shape, 8)))).magnitude
    np.testing.assert_allclose(fit_relaxation(magnitude, TIMES).r2star.data, 30, atol=1)


@pytest.mark.parametrize(
    ("shape", "echo_times", "message"),
    [
        ((4, 4, 4), [0.01], "two or more echoes"),
        ((4, 4, 4, 3), [0.01, 0.02], "with 2 echo times"),
        ((4, 4, 4, 2), [0.02, 0.01], "do not rise"),
        ((4, 4, 4, 2), [4, 8], "in seconds"),
        ((4, 4, 4, 2, 2), [0.01, 0.02], "coils are separate"),
    ],
)
def test_bad_input_is_refused_with_the_reason(shape, echo_times, message):
    with pytest.raises(InputError, match=message):
        fit_relaxation(Volume(np.ones(shape), np.eye(4)), echo_times)
