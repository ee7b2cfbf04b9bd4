import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qsmkit
from qsmkit import InputError, invert, metrics, prepare_field
from qsmkit.core.mri.units import radians_per_ppm
from qsmkit.inversion.reconstruction import inversion_methods
from support.grids import restored
from support.matrices import TINY_GRIDS, tiny

ACQUISITION = {"echo_times": [0.02], "field_strength": 3}


@pytest.fixture(scope="module")
def healthy():
    options = {"voxel_size": (2, 2, 3), "tilt_degrees": 25, "noise_ppm": 0.0005}
    return qsmkit.simulate_head(lesions=0, jumps=0, **options)


def error(result, head):
    return qsmkit.nrmse(result.chi.data, head.chi.data, head.mask.data)


@pytest.mark.parametrize("method", inversion_methods())
def test_every_method_recovers_a_tilted_anisotropic_head(healthy, method):
    result = invert(prepare_field(healthy.field, healthy.mask, **ACQUISITION), method)
    inside = healthy.mask.data > 0
    assert error(result, healthy) < 45
    assert result.chi.data.dtype == np.float32
    assert result.chi.grid.matches(healthy.field.grid)
    assert not result.chi.data[~inside].any()
    assert abs(result.chi.data[inside].mean()) < 1e-6


@pytest.mark.parametrize("method", inversion_methods())
def test_every_method_ignores_the_excluded_voxels(head, method):
    excluded = head.jumps.data > 0
    maps = [
        invert(prepare_field(field, head.mask, **ACQUISITION), method, exclude=head.jumps).chi.data
        for field in (head.field, head.field.with_data(head.field.data + np.float32(3) * excluded))
    ]
    assert qsmkit.nrmse(*maps, head.mask.data) < 0.1


def test_the_default_removes_streaks_and_keeps_lesions(head):
    scan, truth = (
        prepare_field(head.field, head.mask),
        (head.chi.data, head.mask.data, head.lesions.data),
    )
    streaked, clean = (invert(scan, method).chi.data for method in ("tv", "auto"))
    assert metrics.tissue_nrmse(clean, *truth) < metrics.tissue_nrmse(streaked, *truth) / 2
    np.testing.assert_allclose(metrics.lesion_recoveries(clean, *truth), 1, atol=0.1)


def test_near_cone_weights_reduce_streaks():
    head = qsmkit.simulate_head(voxel_size=(2.5, 2.5, 2.5), lesions=0)
    scan = prepare_field(head.field, head.mask)
    plain = error(invert(scan, "tv"), head)
    paper, binary, robust = (
        error(invert(scan, "dipolelet-weighted", weighting=name), head)
        for name in ("paper", "binary", "robust")
    )
    assert robust < binary < paper < plain
    assert robust < plain / 2


def test_fansi_is_blind_to_whole_turns_of_phase(healthy):
    turned = healthy.field.data.copy()
    turned[30:34, 40:44, 20:23] += 2 * np.pi / radians_per_ppm(0.02, 3)
    scan = prepare_field(healthy.field.with_data(turned), healthy.mask, **ACQUISITION)
    assert error(invert(scan, "tv"), healthy) > 100
    assert error(invert(scan, "fansi-tv", linear_steps=0), healthy) < 35


def test_fansi_needs_the_echo_time_and_field_strength(head):
    with pytest.raises(InputError, match="echo time and the field strength"):
        invert(prepare_field(head.field, head.mask), "fansi-tv")


@pytest.mark.parametrize("method", ["auto", "tkd", "tgv", "dipolelet-l2"])
def test_the_map_does_not_depend_on_how_the_axes_are_stored(head, method):
    expected = restored(invert(prepare_field(head.field, head.mask), method).chi, (2, 0, 1), [0, 2])
    scan = prepare_field(restored(head.field, (2, 0, 1), [0, 2]), head.mask)
    assert qsmkit.nrmse(invert(scan, method).chi.data, expected.data, scan.mask.data) < 0.5


def test_smoothing_follows_the_noise():
    heads = (
        qsmkit.simulate_head(voxel_size=(3, 3, 3), noise_ppm=noise) for noise in (0.002, 0.008)
    )
    scans = (prepare_field(head.field, head.mask) for head in heads)
    quiet, noisy = (invert(scan).figures["regularization"] for scan in scans)
    assert 3 < (noisy / quiet) ** (1 / 1.6) < 4.5


def test_progress_rises_to_one_and_can_cancel(head):
    scan, fractions = prepare_field(head.field, head.mask), []
    invert(scan, progress=lambda fraction, stage: fractions.append(fraction))
    assert fractions == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)

    def cancel_halfway(fraction, stage):
        if fraction > 0.5:
            raise qsmkit.Cancelled

    with pytest.raises(qsmkit.Cancelled):
        invert(scan, progress=cancel_halfway)


def test_stopping_early_is_reported(head):
    result = invert(prepare_field(head.field, head.mask), "tv", max_iterations=3)
    assert result.figures["iterations"] == 3
    assert "more iterations" in result.notices[0]


@pytest.mark.parametrize("method", inversion_methods())
@given(data=st.data())
@settings(max_examples=10)
def test_parameters_at_their_limits_give_a_finite_map(method, data):
    field = tiny(data.draw(st.sampled_from(list(TINY_GRIDS))))
    magnitude = field.with_data(1 + np.abs(field.data))
    scan = prepare_field(field.with_data(field.data / 100), magnitude=magnitude, **ACQUISITION)
    parameters = {}
    for name, declared in inversion_methods()[method].settings.parameters().items():
        ends = (1, 5) if name == "max_iterations" else (declared.default, *(declared.limits or ()))
        parameters[name] = data.draw(st.sampled_from(declared.choices or ends), name)
    result = invert(scan, method, **parameters)
    assert np.isfinite(result.chi.data).all()
    assert np.isfinite(list(result.figures.values())).all()
