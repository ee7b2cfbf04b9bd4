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
