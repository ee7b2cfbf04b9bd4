"""The noise level, and the input that could mislead it or must be refused."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from qsmkit import InputError, Volume, denoise_magnitude, denoise_scan
from qsmkit.denoise.denoising import preview
from qsmkit.denoise.spectrum import window_spectrum
from support.echoes import as_complex, as_scan, noise, noisy, rms, tissue
from support.grids import restored

SMALL = as_scan(noisy(tissue((8, 9, 6))))


@pytest.mark.parametrize("echoes", [5, 8, 12])
@pytest.mark.parametrize("snr", [0, 10, 200])
def test_known_noise_is_found(echoes, snr):
    scan = as_scan(4 * noisy(tissue(echoes=echoes, snr=snr)))
    assert denoise_scan(scan).sigma.data.mean() == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("snr", [0, 30])
def test_a_magnitude_gives_the_noise_of_the_complex_data(snr):
    result = denoise_magnitude(as_scan(noisy(tissue(snr=snr))).magnitude)
    assert result.sigma.data.mean() == pytest.approx(1, rel=0.1)
    assert result.notices == ()


def test_noise_that_varies_in_space_is_followed():
    clean, level = tissue((90, 16, 16)), np.linspace(1, 2.5, 90).reshape(-1, 1, 1)
    scan = as_scan(clean + level[..., np.newaxis] * noise(clean.shape))
    sigma = denoise_scan(scan).sigma.data
    np.testing.assert_allclose(sigma.mean(axis=(1, 2)), level.ravel(), rtol=0.1)
    assert window_spectrum(scan, (70, 8, 8)).sigma == pytest.approx(sigma[70, 8, 8], rel=0.01)


def test_jumps_between_slices_are_not_taken_for_noise():
    clean = tissue() * np.exp(1j * np.random.default_rng(1).uniform(0, 7, (20, 6)))
    result = denoise_scan(as_scan(noisy(clean)))
    assert result.sigma.data.mean() == pytest.approx(1, rel=0.1)
    assert rms(as_complex(result.scan) - clean) < 1


@pytest.mark.parametrize("method", ["auto", "mppca"])
@pytest.mark.parametrize("fault", ["zero", "nan", "infinite phase"])
def test_missing_voxels_neither_spread_nor_lower_the_noise(method, fault):
    clean = tissue((24, 24, 24), 8)
    scan = as_scan(noisy(clean))
    intact = denoise_scan(scan, method, window=3)
    missing = np.linalg.norm(np.indices((24, 24, 24)) - 11.5, axis=0) > 11
    missing |= np.random.default_rng(1).random(missing.shape) < 0.05
    spoilt = scan.phase if fault == "infinite phase" else scan.magnitude
    spoilt.data[missing, slice(None) if fault == "zero" else 2] = {"zero": 0, "nan": np.nan}.get(
        fault, np.inf
    )
    result = denoise_scan(scan, method, window=3)
    for volume in (result.scan.phase, result.sigma, result.rank, result.residual):
        assert np.isfinite(volume.data).all()
    assert not result.magnitude.data[missing].any()
    assert rms((as_complex(result.scan) - clean)[~missing]) < 0.75
    level = result.sigma.data[~missing].mean()
    assert level >= 0.95 * intact.sigma.data[~missing].mean()
    if method == "auto":  # A lone window with few voxels left takes some signal for noise.
        assert level == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("has_phase", [True, False])
@pytest.mark.parametrize("size", [24, 32])
def test_zero_filling_is_reported_with_its_direction(size, has_phase):
    scan = as_scan(signal.resample(noisy(np.full((16, 16, 16, 6), 30)), size, axis=1))
    result = denoise_scan(scan) if has_phase else denoise_magnitude(scan.magnitude)
    (warning,) = result.notices
    assert "(front-back)" in warning
    assert "zero-filled" in warning


def test_few_echoes_are_reported_in_the_scan_too():
    result = denoise_scan(replace(as_scan(noisy(tissue((8, 8, 8), 5))), notices=("Earlier.",)))
    assert "With 5 echoes" in result.notices[0]
    assert result.scan.notices == ("Earlier.", *result.notices)


def test_a_noise_map_may_have_any_order_or_grid():
    sigma = Volume(np.random.default_rng(0).uniform(1, 2, (8, 9, 6)), np.eye(4))
    turned = denoise_scan(SMALL, noise=restored(sigma, (2, 0, 1), [1]))
    np.testing.assert_allclose(turned.sigma.data, sigma.data, rtol=1e-6)
    coarse = denoise_scan(SMALL, noise=Volume(np.full((3, 3, 2), 2.0), np.diag([3, 3, 3, 1])))
    np.testing.assert_allclose(coarse.sigma.data, 2, rtol=1e-5)
    assert "resampled" in coarse.notices[0]


FAR = np.eye(4) + 100 * np.eye(4, k=3)


@pytest.mark.parametrize(
    ("scan", "options", "message"),
    [
        (as_scan(tissue((8, 8, 8), 2)), {}, "it has 2 echoes"),
        (as_scan(tissue((8, 8, 8), 1)), {}, "it has 1 echo,"),
        (as_scan(tissue((8, 8, 1))), {}, "Give a 3D scan"),
        (as_scan(np.zeros((8, 8, 8, 4))), {}, "no signal"),
        (replace(SMALL, phase=SMALL.phase.with_data(np.zeros((8, 9, 6, 5)))), {}, "same scan"),
        (SMALL, {"window": 7}, "window of 7 voxels does not fit in its 8 x 9 x 6"),
        (SMALL, {"window": 1}, "no neighbours"),
        (SMALL, {"method": "gaussian"}, "no method"),
        (SMALL, {"method": "mppca", "strength": 1}, "no such parameter"),
        (SMALL, {"noise": 0}, "nothing to remove"),
        (SMALL, {"noise": -1}, "not a noise level"),
        (SMALL, {"noise": np.nan}, "not a noise level"),
        (SMALL, {"noise": SMALL.magnitude}, "not a map of noise"),
        (SMALL, {"noise": Volume(np.ones((8, 9, 6)), FAR)}, "outside the scan"),
    ],
)
def test_bad_input_is_refused_with_the_reason(scan, options, message):
    with pytest.raises(InputError, match=message):
        denoise_scan(scan, **options)


@pytest.mark.parametrize("function", [preview, window_spectrum])
@pytest.mark.parametrize("voxel", [(8, 0, 0), (-1, 0, 0), (1, 1), (1.5, 1, 1)])
def test_a_voxel_outside_the_scan_is_refused(function, voxel):
    with pytest.raises(InputError, match="is not one of its"):
        function(SMALL, voxel)


def test_a_window_without_data_has_no_spectrum():
    data = noisy(tissue((12, 8, 8)))
    data[:5] = 0
    assert window_spectrum(as_scan(data), (1, 4, 4)).eigenvalues.size == 0
