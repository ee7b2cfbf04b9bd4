import numpy as np
import pytest
from qsm_ci import qsm_eval

from qsmkit import metrics


@pytest.mark.parametrize("reaches_the_edge", [False, True])
def test_nrmse_and_xsim_agree_with_qsm_ci(head, reaches_the_edge):
    truth = head.chi.data
    mask = np.ones_like(truth) if reaches_the_edge else head.mask.data
    estimate = 0.8 * truth + np.random.default_rng(0).normal(0.004, 0.01, truth.shape)
    expected = qsm_eval.nrmse_challenge(estimate, truth.astype(float), mask)[0]
    assert metrics.nrmse(estimate, truth, mask) == pytest.approx(expected, rel=1e-9)
    assert metrics.xsim(estimate, truth, mask) == pytest.approx(
        qsm_eval.xsim(estimate, truth, mask)
    )


def test_a_halved_lesion_shows_in_its_recovery_but_not_in_the_tissue(head):
    truth, mask, lesions = head.chi.data, head.mask.data, head.lesions.data
    estimate = np.where(lesions == 1, truth / 2, truth) + 0.3
    recoveries = metrics.lesion_recoveries(estimate, truth, mask, lesions)
    np.testing.assert_allclose(sorted(recoveries), [0.5, 1, 1], atol=1e-4)
    assert metrics.tissue_nrmse(estimate, truth, mask, lesions) < 0.01


def test_region_slope_measures_lost_contrast(head):
    estimate = 0.7 * head.chi.data + 1
    assert metrics.region_slope(estimate, head.chi.data, head.lesions.data) == pytest.approx(0.7)


def test_hfen_correlation_and_slope_agree_with_qsm_ci(head):
    truth, mask = head.chi.data.astype(float), head.mask.data
    estimate = 0.8 * truth + np.random.default_rng(0).normal(0.004, 0.01, truth.shape)
    maps = estimate, truth, mask
    assert metrics.hfen(*maps) == pytest.approx(qsm_eval.hfen(*maps))
    assert metrics.correlation(*maps) == pytest.approx(qsm_eval.correlation(*maps))
    slope = qsm_eval.linear_fit(truth[mask > 0], estimate[mask > 0])[0]
    assert metrics.regression_slope(*maps) == pytest.approx(slope)


def test_mutual_information_counts_the_bits_that_two_maps_share():
    first, second = np.random.default_rng(0).integers(0, 4, (2, 40, 40, 40)).astype(float)
    mask = np.ones_like(first)
    assert metrics.mutual_information(3 - 2 * first, first, mask) == pytest.approx(2, abs=0.001)
    assert metrics.mutual_information(first // 2, first, mask) == pytest.approx(1, abs=0.001)
    assert metrics.mutual_information(second, first, mask) == pytest.approx(0, abs=0.001)


def test_ssim_of_a_weakened_texture_is_its_contrast_term():
    truth = np.random.default_rng(0).choice([-1.0, 1.0], (30, 30, 30))
    mask = np.ones_like(truth)
    assert metrics.ssim(truth, truth, mask) == pytest.approx(1)
    assert metrics.ssim(truth / 2, truth, mask) == pytest.approx(2 * 0.5 / (1 + 0.5**2), abs=0.005)
    assert metrics.ssim(truth * 50, truth * 100, mask) == pytest.approx(
        metrics.ssim(truth / 2, truth, mask)
    )
