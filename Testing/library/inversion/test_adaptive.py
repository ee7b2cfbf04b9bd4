"""The default's solver against the equations in its docstrings."""

import numpy as np
import pytest
from scipy import ndimage

import qsmkit
from qsmkit import invert, metrics, prepare_field
from qsmkit.inversion.adaptive import admm
from qsmkit.inversion.adaptive.model import Errors, Prior
from support.grids import GRIDS, noise
from support.matrices import TINY_GRIDS, dipole_matrix, filter_matrix, gradient_matrices, tiny

NO_GUIDE = np.zeros((0, 0, 0), np.float32)
# The blurs let the padding at a plane's border mix with anything.
INTERIOR = np.s_[:, 2:-2, 2:-2]


def model(volume, seed, guide=NO_GUIDE):
    random, shape = np.random.default_rng(seed), volume.data.shape
    levels = random.integers(100, 256, shape, np.uint8)
    weight = random.uniform(0.2, 1, shape).astype(np.float32)
    prior = Prior(
        regularization=0.05, typical=1.5, floor=0.7, concavity=0.6, guide=guide, levels=levels
    )
    errors = Errors(
        weight=weight, sd=0.2, per_misfit=0.1, tolerated=2, per_step=0.1, model_error=3, falloff=2
    )
    return prior, errors


def started(volume, prior, errors):
    solver = admm.AdaptiveAdmm(volume.grid, volume.data, np.ones(volume.data.shape, bool))
    solver.tune(prior, errors)
    return solver


def local_mean(image, grid):
    for axis, size in enumerate(grid.voxel_size):
        side = 0.2 * (grid.voxel_size.min() / size) ** 2
        image = ndimage.convolve1d(image, [side, 1 - 2 * side, side], axis, mode="wrap")
    return image


def structure(image, grid):
    steps = [(np.roll(image, -1, axis) - image) / size for axis, size in enumerate(grid.voxel_size)]
    gradient = np.stack(steps, axis=-1).astype(float)
    return local_mean(gradient[..., :, None] * gradient[..., None, :], grid)


def shrinking_matrices(solver):
    entries = np.moveaxis(solver._matrices, 2, -1) / 32767
    return entries[..., [[0, 3, 4], [3, 1, 5], [4, 5, 2]]]


def penalty(prior):
    return admm._GRADIENT_PENALTY * prior.regularization / np.sqrt(3) / prior.typical


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("guided", [False, True])
def test_a_lesson_sets_the_prior_from_the_structure_tensor(name, guided):
    field, guide = noise(name), 2 * noise(name, 1).data
    prior, errors = model(field, 2, guide if guided else NO_GUIDE)
    solver = started(field, prior, errors)
    for _ in range(3):
        solver.step()

    tensor = structure(solver.chi, field.grid) + guided * structure(guide, field.grid)
    mean = np.trace(tensor, axis1=-2, axis2=-1)[..., None, None] / 3
    size = np.sqrt(mean + prior.floor**2)
    cost = (1 - prior.concavity) * size + prior.concavity * np.sqrt(size * prior.typical)
    cost *= prior.regularization / np.sqrt(3) * (prior.levels[..., None, None] / 255) ** 2
    precision = cost * np.linalg.inv(tensor + (prior.floor**2 + 0.005 * mean) * np.eye(3))
    expected = np.linalg.inv(np.eye(3) + precision / penalty(prior))
    np.testing.assert_allclose(shrinking_matrices(solver)[INTERIOR], expected[INTERIOR], atol=2e-4)


@pytest.mark.parametrize("name", GRIDS)
def test_data_count_less_where_they_misfit_and_at_steep_edges(name):
    field, fitted = noise(name), noise(name, 1).data
    prior, errors = model(field, 2)
    solver = started(field, prior, errors)
    solver.chi[...], solver._model[...] = noise(name, 3).data, fitted
    solver._learn_weights()

    chi, given = solver.chi, errors.weight**2
    misfit = local_mean(given * (fitted - field.data) ** 2, field.grid) / errors.sd**2
    steps = sum((np.roll(chi, way, axis) - chi) ** 2 for axis in range(3) for way in (-1, 1)) / 2
    excess = errors.per_misfit * np.maximum(misfit - errors.tolerated, 0)
    expected = given / (1 + excess + given * (errors.per_step / errors.sd) ** 2 * steps)
    learned = solver._stiffness * admm._DATA_PENALTY
    np.testing.assert_allclose(learned[INTERIOR], expected[INTERIOR], rtol=1e-4)


@pytest.mark.parametrize("name", TINY_GRIDS)
def test_after_the_last_lesson_the_map_is_the_generalised_least_squares_one(name):
    field = tiny(name)
    prior, errors = model(field, 1)
    solver = started(field, prior, errors)
    for _ in range(600):
        solver.step()

    grid, size = field.grid, field.data.size
    precision = penalty(prior) * (np.linalg.inv(shrinking_matrices(solver)) - np.eye(3))
    gradient, dipole = np.array(gradient_matrices(grid)), dipole_matrix(grid)
    smoothing = np.einsum("avi,vab,bvj->ij", gradient, precision.reshape(size, 3, 3), gradient)
    variance = 1 / (solver._stiffness.ravel() * admm._DATA_PENALTY)
    trust = np.linalg.inv(np.diag(variance) + filter_matrix(grid, errors.spectrum(grid)))
    normal = dipole.T @ trust @ dipole + smoothing + 1 / size
    expected = np.linalg.solve(normal, dipole.T @ trust @ field.data.ravel())
    np.testing.assert_allclose(solver.chi.ravel(), expected, atol=2e-3 * np.abs(expected).max())


@pytest.mark.parametrize("factor", [0.25, 4])
def test_the_map_is_in_proportion_to_the_field(head, factor):
    maps = (
        invert(prepare_field(field, head.mask)).chi.data
        for field in (head.field.with_data(head.field.data * factor), head.field)
    )
    assert qsmkit.nrmse(next(maps) / factor, next(maps), head.mask.data) < 0.5


def test_an_offset_of_the_field_leaves_the_map_as_it_is(head):
    fields = head.field, head.field.with_data(head.field.data + np.float32(0.05))
    maps = [invert(prepare_field(field, head.mask)).chi.data for field in fields]
    assert qsmkit.nrmse(*maps, head.mask.data) < 0.5


def test_a_field_without_noise_gives_a_better_map_than_a_noisy_one():
    def error(noise_ppm):
        head = qsmkit.simulate_head(voxel_size=(3, 3, 3), jumps=0, noise_ppm=noise_ppm)
        scan = prepare_field(head.field, head.mask, magnitude=head.mask)
        return qsmkit.nrmse(invert(scan).chi.data, head.chi.data, head.mask.data)

    assert error(0) < error(0.001) < error(0.004) < 35


def test_a_field_that_is_blank_but_for_one_wrong_voxel_gives_a_blank_map(head):
    field = np.full_like(head.field.data, 0.01)
    field[tuple(size // 2 for size in field.shape)] = 0.3
    assert (
        np.abs(invert(prepare_field(head.field.with_data(field), head.mask)).chi.data).max() < 1e-3
    )


def test_the_magnitude_sharpens_the_map_where_it_has_the_same_edges():
    head = qsmkit.simulate_head(voxel_size=(3, 3, 3), lesions=0, jumps=0, noise_ppm=0.003)
    scans = (prepare_field(head.field, head.mask, magnitude=m) for m in (None, head.magnitude))
    plain, guided = (qsmkit.nrmse(invert(s).chi.data, head.chi.data, head.mask.data) for s in scans)
    assert guided < plain - 2


def test_distrust_of_misfits_tames_errors_that_were_not_excluded(head):
    scan = prepare_field(head.field, head.mask)
    truth = head.chi.data, head.mask.data, head.lesions.data
    maps = (invert(scan, error_share=1, distrust=distrust).chi.data for distrust in (0, 1))
    trusting, wary = (metrics.tissue_nrmse(chi, *truth) for chi in maps)
    assert wary < trusting / 2


@pytest.mark.parametrize("factors", [(8,), (1 / 8,), (2, 4), (1, 0.5)])
def test_a_tuner_ends_near_the_cold_map_however_far_the_weight_moves(head, factors):
    scan = prepare_field(head.field, head.mask)
    tuner = qsmkit.Tuner(scan)
    usual = tuner.solve("auto").figures["regularization"]
    for factor in factors:
        warm = tuner.solve("auto", {"regularization": factor * usual}).chi.data
    cold = invert(scan, regularization=factor * usual).chi.data
    assert qsmkit.nrmse(warm, cold, head.mask.data) < 5
