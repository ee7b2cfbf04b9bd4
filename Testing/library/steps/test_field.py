import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qsmkit
from qsmkit import InputError, Scan, Volume
from qsmkit.core.base.progress import silent
from qsmkit.core.mri.units import radians_per_ppm
from qsmkit.fieldmap.coils import combine_coils
from qsmkit.fieldmap.unwrapping import unwrap_by_quality, wrap
from support.grids import affine
from support.steps import r2star, run_step

SHAPE, AFFINE = (33, 30, 21), affine((2, 2, 3), (20, -10, 5))
X, Y, Z = np.meshgrid(*(np.linspace(-1, 1, size) for size in SHAPE), indexing="ij")
FIELD = 1.2 * X + 0.8 * Y**2 - 0.5 * X * Z
OFFSET = 2 + 1.5 * Y + Z**2
MASK = Volume(X**2 + Y**2 + Z**2 < 0.9, AFFINE)
TIMES = (0.004, 0.009, 0.014, 0.019, 0.024)


def scan_of(times=TIMES, extra=0.0, offset=OFFSET, noise=0.0, field=FIELD):
    """A field that wraps many times, with R2* of 30 per second."""
    phase = offset[..., None] + field[..., None] * radians_per_ppm(np.array(times), 3) + extra
    real, imaginary = np.random.default_rng(0).normal(0, noise, (2, *phase.shape))
    signal = np.exp(-30 * np.array(times) + 1j * phase) + real + 1j * imaginary
    magnitude, angle = (Volume(f(signal).astype(np.float32), AFFINE) for f in (np.abs, np.angle))
    return Scan(magnitude=magnitude, phase=angle, echo_times=times, field_strength=3.0)


def error(total):
    difference = (total.field.data - FIELD)[MASK.data]
    return difference - difference.mean()


@pytest.mark.parametrize("method", ["romeo", "laplacian"])
@pytest.mark.parametrize("times", [TIMES, (0.003, 0.007, 0.018, 0.021), (0.005, 0.011)])
def test_a_wrapped_field_with_an_offset_is_recovered_at_any_spacing(method, times):
    inputs = "field", method, scan_of(times), MASK
    assert np.abs(error(run_step(*inputs, offset_smoothing=0))).max() < 2e-4
    assert error(run_step(*inputs)).std() < 2e-3


def test_a_single_echo_gives_phase_over_time_and_a_warning():
    total = run_step("field", "romeo", scan_of((0.012,), offset=0 * OFFSET), MASK)
    assert np.abs(error(total)).max() < 1e-4
    assert "one echo" in total.notices[0]


@pytest.mark.parametrize(
    ("pattern", "words"),
    [([1, -1, 1, -1, 1], "bipolar"), ([1, -1, 1], "bipolar"), ([1, 0, 0, 0, 0], "first echo")],
)
def test_ramps_that_differ_between_echoes_are_found_and_removed(pattern, words):
    ramps = (0.3 + 0.9 * Y)[..., None] * np.array(pattern)
    scan = scan_of(TIMES[: len(pattern)], ramps, noise=0.003)
    total = run_step("field", "romeo", scan, MASK)
    assert words in total.notices[0]
    assert error(total).std() < 1e-3
    assert error(run_step("field", "romeo", scan, MASK, bipolar_correction="off")).std() > 1e-3


def test_a_monopolar_scan_gets_no_notice_and_two_echoes_a_warning():
    assert not run_step("field", "romeo", scan_of(noise=0.02), MASK).notices
    assert "bipolar" in run_step("field", "romeo", scan_of(TIMES[:2]), MASK).notices[0]


def test_the_noise_map_predicts_the_error():
    total = run_step("field", "romeo", scan_of(noise=0.03), MASK, offset_smoothing=0)
    assert (error(total) / total.noise.data[MASK.data]).std() == pytest.approx(1, abs=0.1)


def test_open_fringe_lines_get_a_warning_and_cancel_between_echoes():
    total = run_step("field", "romeo", scan_of(offset=np.arctan2(X + 0.03, Y)), MASK)
    assert "fringe lines" in total.notices[0]
    assert np.percentile(np.abs(error(total)), 99) < 5e-3


@given(st.tuples(*[st.floats(-2.5, 2.5)] * 3), st.integers(0, 99))
def test_exact_unwrapping_adds_whole_turns_and_restores_a_ramp(slopes, seed):
    mask = np.pad(np.ones((7, 8, 6), bool), 1)
    truth = np.tensordot(slopes, np.indices(mask.shape), 1)
    truth += np.random.default_rng(seed).uniform(-0.2, 0.2, mask.shape)
    phase = wrap(truth).astype(np.float32)
    turns = (unwrap_by_quality(phase, mask.astype(np.float32), mask, silent) - truth)[mask] / (
        2 * np.pi
    )
    assert np.abs(turns - np.rint(turns[0])).max() < 1e-4


def test_r2star_is_the_decay_rate_and_needs_two_echoes():
    assert np.allclose(r2star(scan_of(), MASK).data[MASK.data], 30, atol=0.05)
    assert r2star(scan_of((0.01,)), MASK) is None


def test_uncombined_coils_give_the_true_field():
    truth = qsmkit.simulate_scan(voxel_size=(3.5, 3.5, 3.5), coils=6, lesions=0)
    scan = combine_coils(truth.scan)
    assert "MCPC-3D-S" in scan.notices[-1]
    field = run_step("field", "romeo", scan, truth.mask).field.data
    difference = (field - truth.total_field.data)[truth.mask.data]
    assert np.percentile(np.abs(difference - np.median(difference)), 95) < 0.005


def test_uncombined_coils_with_one_echo_are_refused():
    truth = qsmkit.simulate_scan(voxel_size=(6, 6, 6), coils=2, echo_times=[0.01], lesions=0)
    with pytest.raises(InputError, match="2 coils are uncombined"):
        combine_coils(truth.scan)
