"""Each method reaches the minimum of the cost that its paper states."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from qsmkit import BandSettings, Dipolelets, InputError, Volume, medi_error_bound
from qsmkit.core.base.progress import silent
from qsmkit.inversion.descent.bands import BandChoice, band_windows
from qsmkit.inversion.edges import find_edges
from qsmkit.inversion.problem import Problem
from qsmkit.inversion.quadratic.kernels import add_diffusion
from qsmkit.inversion.reconstruction import inversion_method
from support.matrices import TINY_GRIDS, dipole_matrix, filter_matrix, gradient_matrices, tiny

PER_PPM = 20.0
each_grid = pytest.mark.parametrize("name", TINY_GRIDS)


def problem_on(name):
    field = tiny(name)
    return Problem(
        field=field.with_data(field.data * np.float32(0.02)),
        mask=np.ones(field.data.shape, bool),
        precision=np.clip(0.7 + tiny(name, 1).data / 4, 0.3, 1),
        magnitude=tiny(name, 2).data,
        radians_per_ppm=PER_PPM,
    )


def solved(problem, method, **parameters):
    chosen = inversion_method(method)
    return chosen.run(problem, chosen.settings(**parameters), silent)


def off_edges(problem, share):
    edges = find_edges(problem.magnitude, problem.mask, problem.field.grid, share)
    return np.vstack(gradient_matrices(problem.field.grid))[~edges.ravel()]


def least_squares(problem, rows):
    weight = problem.precision.ravel()
    matrix = np.vstack([weight[:, None] * dipole_matrix(problem.field.grid), rows])
    wanted = np.append(weight * problem.field.data.ravel(), np.zeros(len(rows)))
    return np.linalg.lstsq(matrix, wanted, rcond=1e-6)[0]


def signal_minimum(problem, regularizer):
    """argmin ½ ‖W (exp(iφAχ) − exp(iφf))‖² / φ² + R(χ), where `regularizer` gives R and ∇R."""
    dipole, squared = dipole_matrix(problem.field.grid), problem.precision.ravel() ** 2.0

    def cost(chi):
        angle = PER_PPM * (dipole @ chi - problem.field.data.ravel())
        value, slope = regularizer(chi)
        value += squared @ (1 - np.cos(angle)) / PER_PPM**2
        return value, slope + dipole.T @ (squared * np.sin(angle)) / PER_PPM

    options = {"ftol": 1e-16, "gtol": 1e-10}
    return optimize.minimize(
        cost, np.zeros(len(dipole)), jac=True, method="L-BFGS-B", options=options
    ).x


def assert_same_map(solution, expected, share=0.002):
    assert np.abs(solution.chi.ravel() - expected).max() < share * np.abs(expected).max()


@each_grid
def test_tikhonov_is_the_damped_least_squares_fit(name):
    problem = problem_on(name)
    solution = solved(problem, "tikhonov", regularization=0.05, residual_tolerance=0.001)
    expected = least_squares(problem, np.sqrt(0.05) * np.eye(problem.mask.size))
    assert_same_map(solution, expected)
    left = dipole_matrix(problem.field.grid) @ expected - problem.field.data.ravel()
    residual = np.sqrt(np.mean((problem.precision.ravel() * left) ** 2))
    assert solution.norms() == pytest.approx((residual, np.linalg.norm(expected)), rel=1e-3)


@each_grid
def test_medi_smooths_only_off_the_edges(name):
    problem = problem_on(name)
    solution = solved(problem, "medi-l2", regularization=0.1, residual_tolerance=0.001)
    assert_same_map(solution, least_squares(problem, np.sqrt(0.1) * off_edges(problem, 0.3)))


@each_grid
def test_nmedi_minimises_the_signal_misfit_and_the_variation(name):
    problem = problem_on(name)
    rows = off_edges(problem, 0.1)

    def variation(chi):
        size = np.hypot(rows @ chi, 1e-3)
        return 5e-4 * size.sum(), 5e-4 * rows.T @ (rows @ chi / size)

    stop = {"update_tolerance": 0.002, "max_iterations": 5000}
    solution = solved(problem, "nmedi", regularization=5e-4, **stop)
    assert_same_map(solution, signal_minimum(problem, variation), 0.01)


@each_grid
def test_ndi_minimises_the_signal_misfit_and_the_norm(name):
    problem = problem_on(name)
    expected = signal_minimum(problem, lambda chi: (0.01 * chi @ chi, 0.02 * chi))
    assert_same_map(solved(problem, "ndi", regularization=0.02, tolerance=0), expected)


@each_grid
def test_band_damping_minimises_the_signal_misfit_and_dyadic_band_energies(name):
    problem = problem_on(name)
    form = 0
    for (scale, angle), window in band_windows(problem, BandChoice(cone_width=0.16)).items():
        band = filter_matrix(problem.field.grid, window)
        form += 2 / 2 ** (scale + angle) * band.T @ band
    expected = signal_minimum(problem, lambda chi: (chi @ form @ chi / 2, form @ chi))
    shared = {"cone_width": 0.16, "tolerance": 0}
    assert_same_map(solved(problem, "dipolelet-l2", regularization=2, **shared), expected)
    assert_same_map(solved(problem, "dipolelet-linf", band_damping=2, bound=0, **shared), expected)


@each_grid
def test_the_regularised_bands_are_those_of_the_transform(name):
    problem = problem_on(name)
    transform = Dipolelets(problem.field, BandSettings(thresholds=((0.05, 0.1, 0.2),)))
    for band, window in band_windows(problem, BandChoice()).items():
        ours = filter_matrix(problem.field.grid, window) @ problem.field.data.ravel()
        np.testing.assert_allclose(ours, transform.band(*band).ravel(), atol=1e-6)


def test_a_band_limit_acts_only_when_reached_and_says_how_far_it_is_met():
    def run(bound):
        return solved(problem_on("oblique"), "dipolelet-linf", bound=bound, tolerance=0)

    free, loose = run(0), run(2)
    np.testing.assert_allclose(loose.chi, free.chi, atol=1e-4)
    peak = free.norms().regularizer
    tight = run(peak / 20)
    assert tight.norms().regularizer < peak / 5
    assert tight.figures["bound_ratio"] == pytest.approx(tight.norms().regularizer * 20 / peak)


@given(st.tuples(*[st.integers(1, 6)] * 3), st.integers(0, 99))
def test_the_diffusion_term_is_a_difference_followed_by_its_adjoint(shape, seed):
    arrays = np.random.default_rng(seed).normal(size=(5, *shape)).astype(np.float32)
    first, second, couplings, out = arrays[0], arrays[1], arrays[2:], np.zeros(shape, np.float32)
    add_diffusion(0, shape[0], out, first, couplings)
    steps = [[np.roll(v, -1, axis) - v for axis in range(3)] for v in (first, second)]
    assert np.sum(out * second) == pytest.approx(np.sum(couplings * steps[0] * steps[1]), abs=1e-3)


@given(st.floats(0.05, 0.9))
def test_edges_are_the_asked_share_of_the_differences(share):
    image = tiny("oblique")
    edges = find_edges(image.data, np.ones(image.data.shape, bool), image.grid, share)
    assert edges.mean() == pytest.approx(share, abs=0.005)


@each_grid
@pytest.mark.parametrize("zeros", [0.2, 0.6])
def test_the_error_bound_follows_its_definition(name, zeros):
    image = tiny(name)
    gradient = np.vstack(gradient_matrices(image.grid))
    edges = find_edges(image.data, np.ones(image.data.shape, bool), image.grid, zeros / 3).ravel()
    to_field = dipole_matrix(image.grid) @ np.linalg.pinv(gradient, 1e-8)

    def gains(chosen):
        basis, sizes, _ = np.linalg.svd(gradient * chosen[:, None], full_matrices=False)
        return np.linalg.svd(to_field @ basis[:, sizes > 1e-8], compute_uv=False)

    bound = medi_error_bound(image, zeros)
    r1, largest = gains(edges).min(), gains(~edges).max()
    r2 = np.linalg.svd(gradient, compute_uv=False)[-2]
    assert (bound.r1, bound.largest, bound.r2) == pytest.approx((r1, largest, r2), rel=1e-3)
    assert bound.noise_gain == pytest.approx(2 / (r1 * r2), rel=1e-3)
    assert bound.model_gain == pytest.approx(2 * (largest / r1 + 1) / r2, rel=1e-3)


def test_the_error_bound_refuses_what_it_cannot_compute():
    with pytest.raises(InputError, match="at most 8000 voxels"):
        medi_error_bound(Volume(np.ones((30, 30, 30)), np.eye(4)))
    with pytest.raises(InputError, match=r"zeros.*from 0 to 3"):
        medi_error_bound(tiny("odd"), 4)


@pytest.mark.parametrize("method", ["tv", "tgv", "tikhonov", "medi-l2"])
def test_a_solve_that_overflows_stops_and_says_so(method):
    field = tiny("even")
    huge = field.with_data(field.data * np.float32(1e25))
    problem = Problem(field=huge, mask=huge.data != 0, precision=np.ones_like(huge.data))
    with pytest.raises(InputError, match="diverged"):
        solved(problem, method, regularization=0.01)
