from dataclasses import replace

import numpy as np
import pytest

import qsmkit
from qsmkit.denoise.denoising import denoise_scan
from qsmkit.denoise.gain import noise_gain


@pytest.mark.parametrize("method", ["auto", "mppca"])
def test_the_gain_of_one_scan_is_that_found_by_scanning_twice(method):
    truth = qsmkit.simulate_scan(voxel_size=(4, 4, 4), snr=np.inf)
    scan, brain, random = truth.scan, truth.mask.data, np.random.default_rng(0)

    def scanned():
        real, imaginary = random.normal(0, 1 / 30, (2, *scan.phase.data.shape))
        signal = scan.magnitude.data * np.exp(1j * scan.phase.data) + real + 1j * imaginary
        parts = {"magnitude": np.abs(signal), "phase": np.angle(signal)}
        return replace(scan, **{k: scan.phase.with_data(v.astype("f4")) for k, v in parts.items()})

    def denoise(one):
        return denoise_scan(one, method)

    noisy = scanned()
    first, second = denoise(noisy), denoise(scanned())
    before = (first.original.data - second.original.data)[brain].std()
    after = (first.magnitude.data - second.magnitude.data)[brain].std()
    assert noise_gain(noisy, first.sigma, brain, denoise) == pytest.approx(before / after, rel=0.15)
    assert noise_gain(noisy, first.sigma, brain & False, denoise) == 0
