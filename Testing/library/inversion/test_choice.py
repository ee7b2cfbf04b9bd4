from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import qsmkit
from qsmkit import invert, prepare_field
from qsmkit.inversion.choice import corner
from qsmkit.inversion.noise import noise_of
from qsmkit.inversion.problem import Norms
from qsmkit.inversion.reconstruction import pose

NOISE = 0.003


def small_head(**options):
    return qsmkit.simulate_head(
        voxel_size=(3, 3, 4), tilt_degrees=15, lesions=0, jumps=0, **options
    )


@pytest.fixture(scope="module")
def noisy():
    head = small_head(noise_ppm=0)
    noise = np.random.default_rng(0).normal(0, NOISE, head.field.data.shape).astype(np.float32)
    return replace(head, field=head.field.with_data(head.field.data + noise))


def error(result, head):
    return qsmkit.nrmse(result.chi.data, head.chi.data, head.mask.data)


def with_model_error(head):
    texture = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=head.chi.data.shape), 1)
    field = head.field.data + (0.004 * texture / texture.std()).astype(np.float32)
    return prepare_field(head.field.with_data(field), head.mask)


def test_white_noise_is_measured_and_told_from_model_error(noisy):
    white = noise_of(pose(prepare_field(noisy.field, noisy.mask), None)[1])
    assert white.sd == pytest.approx(NOISE, rel=0.1)
    assert white.model_error == 0
    assert noise_of(pose(with_model_error(noisy), None)[1]).model_error > NOISE


def test_less_detail_gives_a_flatter_map(noisy):
    scan, inside = with_model_error(noisy), noisy.mask.data > 0
    maps = (invert(scan, detail=detail).chi.data for detail in (0, 0.5, 1))
    bare, half, full = (np.median(np.abs(ndimage.laplace(chi)[inside])) for chi in maps)
    assert bare < half < full


@pytest.mark.parametrize("method", ["tv", "tikhonov", "medi-l2", "ndi"])
def test_the_discrepancy_principle_leaves_the_noise_and_can_be_repeated(noisy, method):
    scan = prepare_field(noisy.field, noisy.mask)
    chosen = invert(scan, method, choice="discrepancy", noise_sd=NOISE)
    assert chosen.figures["residual"] == pytest.approx(NOISE, rel=0.021)
    again = invert(scan, method, regularization=chosen.figures["regularization"])
    np.testing.assert_allclose(again.chi.data, chosen.chi.data, atol=1e-5)


def test_a_residual_that_cannot_be_reached_is_reported(noisy):
    result = invert(prepare_field(noisy.field, noisy.mask), "tv", choice="discrepancy", noise_sd=1)
    assert "No smoothing that was tried" in result.notices[0]


def test_the_l_curve_chooses_better_than_either_end(noisy):
    scan = prepare_field(noisy.field, noisy.mask)
    chosen = invert(scan, "tv", choice="l-curve")
    weight = chosen.figures["regularization"]
    for factor in (1 / 8, 8):
        assert error(chosen, noisy) < error(
            invert(scan, "tv", regularization=weight * factor), noisy
        )


@given(st.integers(1, 6), st.integers(1, 6), st.booleans())
def test_the_corner_of_an_exact_l_is_found_in_either_order(down, along, reverse):
    curve = [Norms(1, 2.0**n) for n in range(down, 0, -1)]
    curve += [Norms(2.0**n, 1) for n in range(along + 1)]
    assert corner(curve[::-1] if reverse else curve) == (along if reverse else down)


@pytest.mark.parametrize("order", [1, -1])
def test_a_curve_that_bulges_on_logarithmic_axes_has_its_corner_on_linear_ones(order):
    # The tangent of exp(-r) is parallel to the chord from 0.1 to 6.4 at r = 1.94.
    curve = [Norms(r, np.exp(-r)) for r in 0.1 * 2.0 ** np.arange(7)][::order]
    assert curve[corner(curve)].residual == pytest.approx(1.6)


@pytest.mark.parametrize("method", ["tv", "tgv", "medi-l2", "nmedi"])
def test_edges_of_the_magnitude_sharpen_the_map(noisy, method):
    scan = prepare_field(noisy.field, noisy.mask, magnitude=noisy.magnitude)
    even, edged = (invert(scan, method, edge_share=share) for share in (0, 15))
    assert error(edged, noisy) < 0.9 * error(even, noisy)


def test_what_is_missing_for_a_method_is_noticed(noisy):
    notices = invert(prepare_field(noisy.field, noisy.mask), "nmedi", update_tolerance=50).notices
    assert "20 ms at 3 T was assumed" in notices[0]
    assert "Without a magnitude" in notices[1]


def test_a_flat_outside_continues_the_field_whatever_its_offset(noisy):
    maps = [
        invert(prepare_field(field, noisy.mask), "tv", outside="flat").chi.data
        for field in (noisy.field, noisy.field.with_data(noisy.field.data + np.float32(0.002)))
    ]
    free = invert(prepare_field(noisy.field, noisy.mask), "tv", outside="free").chi.data
    assert qsmkit.nrmse(*maps, noisy.mask.data) < qsmkit.nrmse(free, maps[0], noisy.mask.data) / 3
