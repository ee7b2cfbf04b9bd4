import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qsmkit
from qsmkit.core.numerics.kspace import dipole_kernel
from qsmkit.core.space.volume import Grid
from qsmkit.sti import algebra, eigen, scores
from qsmkit.sti.model import TensorModel, dyads_of, single_field
from qsmkit.sti.phantoms.fibres import voxel_centres
from qsmkit.sti.problem import TensorProblem
from qsmkit.sti.wavelets import Wavelets, low_pass
from support.grids import GRIDS, affine
from support.tensors import OBLIQUE, blob, hemisphere


def images(count, shape, seed=0):
    return np.random.default_rng(seed).normal(size=(count, *shape)).astype(np.float32)


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("size", [1, 6, 9])
def test_the_adjoint_is_the_adjoint(name, size):
    grid = Grid(*GRIDS[name])
    model = TensorModel(grid, dyads_of(hemisphere(4)), size)
    tensor, fields = images(size, grid.shape), images(4, grid.shape, 1)
    forward, back = model.forward(tensor), model.adjoint(fields)
    assert np.vdot(forward, fields) == pytest.approx(np.vdot(tensor, back), abs=2e-3)


@pytest.mark.parametrize("name", GRIDS)
def test_a_plane_wave_of_any_tensor_follows_the_equation(name):
    grid, matrix = Grid(*GRIDS[name]), np.random.default_rng(2).normal(size=(3, 3))
    k = np.linalg.inv(grid.affine[:3, :3]).T @ (np.array([2, -3, 1]) / grid.shape)
    wave, h = np.cos(2 * np.pi * voxel_centres(grid) @ k), OBLIQUE
    gain = h @ matrix @ h / 3 - (k @ h) * (k @ matrix @ h) / (k @ k)
    tensor = algebra.to_coefficients(wave[..., None] * matrix.ravel())
    field = TensorModel(grid, dyads_of(h[None]), 9).forward(tensor)[0]
    np.testing.assert_allclose(field, gain * wave, atol=1e-4)


@pytest.mark.parametrize("name", GRIDS)
def test_an_isotropic_tensor_has_the_scalar_kernel(name):
    grid = Grid(*GRIDS[name], tuple(OBLIQUE))
    (chi,) = images(1, grid.shape)
    scalar = np.fft.irfftn(np.fft.rfftn(chi) * dipole_kernel(grid), grid.shape, axes=(0, 1, 2))
    field = TensorModel(grid, dyads_of(OBLIQUE[None]), 1).forward(algebra.TRACE_SCALE * chi[None])
    np.testing.assert_allclose(field[0], scalar, atol=1e-5)


def test_a_ball_has_the_field_of_a_dipole_along_its_magnetisation():
    truth, _ = blob((48, 48, 40), affine((1, 1, 1.25)))
    grid, h = truth.mask.grid, algebra.unit(np.array([0.3, -0.2, 0.9]))
    moment = algebra.to_matrices(truth.tensor.data.sum(axis=(0, 1, 2))) @ h * grid.voxel_volume
    offsets = voxel_centres(grid) - grid.to_ras((np.array(grid.shape) - 1) / 2)
    distance, toward = np.linalg.norm(offsets, axis=-1), algebra.unit(offsets)
    exact = (3 * (toward @ moment) * (toward @ h) - moment @ h) / (4 * np.pi * distance**3)
    shell = (distance > 14) & (distance < 20)
    field = qsmkit.simulate_tensor_field(truth.tensor, 5 * h).data
    assert np.linalg.norm((field - exact)[shell]) < 0.05 * np.linalg.norm(exact[shell])


def test_the_wiener_estimate_solves_its_normal_equations():
    grid = Grid(*GRIDS["oblique"])
    model, fields = TensorModel(grid, dyads_of(hemisphere(3))), images(3, grid.shape)
    powers = np.array([50.0, 4.0])[:, None, None, None] * np.ones(dipole_kernel(grid).shape)
    estimate = model.estimate(fields, powers)
    priors = np.array([50, 4, 4, 4, 4, 4], np.float32)[:, None, None, None]
    gradient = model.adjoint(fields - model.forward(estimate))
    np.testing.assert_allclose(gradient, estimate / priors, atol=1e-4)


def test_twelve_fields_become_six_with_the_same_gradient_and_their_noise_is_measured():
    grid, directions = Grid(*GRIDS["odd"]), hemisphere(12)
    whole = TensorModel(grid, dyads_of(directions))
    fields = whole.forward(images(6, grid.shape)) + 0.01 * images(12, grid.shape, 1)
    problem = TensorProblem(fields, np.ones(grid.shape, bool), grid, directions)
    assert len(problem.data) == 6
    gradient = TensorModel(grid, problem.dyads).adjoint(problem.data)
    np.testing.assert_allclose(gradient, whole.adjoint(fields), atol=1e-4)
    assert problem.noise == pytest.approx(0.01, rel=0.1)


@given(st.lists(st.integers(-5, 5), min_size=6, max_size=6), st.sampled_from([1e-3, 1.0]))
def test_eigenvalues_and_the_principal_vector_are_those_of_lapack(entries, scale):
    components = np.array([entries]) * scale
    matrix, values = algebra.to_matrices(components)[0], eigen.eigenvalues(components)
    np.testing.assert_allclose(values[0], np.linalg.eigvalsh(matrix)[::-1], atol=1e-6 * scale)
    (vector,) = eigen.principal_vectors(components, values)
    np.testing.assert_allclose(matrix @ vector, values[0, 0] * vector, atol=1e-5 * scale)
    assert np.linalg.norm(vector) == pytest.approx(float(np.ptp(values) > 0))


def test_the_maps_of_a_diamagnetic_tensor_follow_its_signed_eigenvalues():
    tensor = np.broadcast_to([-0.100, 0, 0, -0.101, 0, -0.103], (2, 2, 2, 6))
    maps = qsmkit.TensorMaps(*(qsmkit.Volume(v, np.eye(4)) for v in (tensor, tensor[..., 0] < 0)))
    assert maps.mms.data[0, 0, 0] == pytest.approx(-0.304 / 3)
    assert maps.msa.data[0, 0, 0] == pytest.approx(0.002, rel=1e-4)
    assert maps.colour.data[0, 0, 0].tolist() == [13, 0, 0]


def test_scores_have_their_closed_forms():
    truth, _ = blob(direction=np.array([1.0, 0, 0]))
    turned, _ = blob(direction=np.array([0.5, np.sqrt(0.75), 0]))
    true, mask = truth.tensor.data, truth.mask.data
    assert scores.ecse(turned.tensor.data, true, mask) == pytest.approx(0.5)
    assert scores.psnr(true + 0.01489, true, mask) == pytest.approx(40)
    error = truth.msa.data[mask].astype(float) ** 2
    assert scores.wpsnr(2 * true, true, mask) == pytest.approx(10 * np.log10(0.0192 / error.mean()))
    assert scores.ssim(true, true, mask) == pytest.approx(1)
    assert scores.ssim(-true, true, mask) < scores.ssim(turned.tensor.data, true, mask) < 1
    shifted = truth.tensor.with_data(true + np.float32(0.1) * algebra.from_matrices(np.eye(3)))
    assert qsmkit.tensor_scores(truth, shifted)["PSNR"] > 100


def test_the_wavelets_are_db4_and_orthogonal():
    assert low_pass()[:3] == pytest.approx([0.2303778, 0.7148466, 0.6308808])
    (image,) = images(1, (8, 12, 20))
    wavelets = Wavelets(image.shape)
    coefficients = wavelets.forward(image)
    assert np.linalg.norm(coefficients) == pytest.approx(np.linalg.norm(image), rel=1e-5)
    np.testing.assert_allclose(wavelets.inverse(coefficients), image, atol=1e-5)


@pytest.mark.parametrize("size", [6, 9])
def test_a_single_field_is_that_of_the_model(size):
    random, sheared = np.random.default_rng(0), np.diag([1.0, 1.5, 2.0, 1.0])
    sheared[:3, :3] += 0.2 * random.normal(size=(3, 3))
    grid, direction = Grid((8, 9, 10), sheared, (0, 0, 1)), np.array([0.36, 0.48, 0.8])
    tensor = random.normal(size=(size, *grid.shape)).astype(np.float32)
    (expected,) = TensorModel(grid, dyads_of(direction[None]), size).forward(tensor)
    assert np.allclose(single_field(grid, direction, tensor), expected, atol=1e-5)
