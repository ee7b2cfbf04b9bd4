import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, lsqr

import qsmkit
from qsmkit.core.base.progress import silent
from qsmkit.core.space.orientation import turned_like
from qsmkit.core.space.volume import Grid
from qsmkit.sti import algebra, priors
from qsmkit.sti.deep import network
from qsmkit.sti.deep.lattice import Lattice
from qsmkit.sti.deep.template import Pose
from qsmkit.sti.fit import FitSettings, fit_tensor
from qsmkit.sti.model import TensorModel, dyads_of
from qsmkit.sti.problem import TensorProblem
from qsmkit.sti.spread import Spread, tensor_methods
from support.grids import GRIDS, affine, restored
from support.tensors import OBLIQUE, blob, degrees_between, fields_of, hemisphere


@pytest.fixture(scope="module")
def ball():
    truth, core = blob()
    return truth, core, qsmkit.prepare_orientations(fields_of(truth, hemisphere(12)), truth.mask)


@pytest.fixture(scope="module")
def example():
    return qsmkit.simulate_orientations(voxel_size=(2.5, 2.5, 2.5), snr_db=10)


@pytest.mark.parametrize("method", sorted(set(tensor_methods()) - {"cosmos"}))
def test_an_oblique_tensor_keeps_its_direction_and_colour_in_any_axis_order(ball, method):
    truth, core, found = ball
    maps = qsmkit.reconstruct_tensor(found, method, white_matter=truth.mask)
    assert degrees_between(maps.pev.data[core], OBLIQUE).mean() < 10
    colour = algebra.unit(maps.colour.data[core].mean(axis=0))
    np.testing.assert_allclose(colour, np.abs(OBLIQUE), atol=0.12)

    stored = [restored(field, (2, 0, 1), (1,)) for field in found.fields]
    assert np.linalg.det(stored[0].affine) < 0
    again = qsmkit.prepare_orientations(stored, truth.mask, found.directions)
    other = qsmkit.reconstruct_tensor(again, method, white_matter=truth.mask)
    assert other.tensor.grid.matches(stored[0].grid)
    tensor = turned_like(other.tensor, maps.tensor.grid).data
    np.testing.assert_allclose(tensor, maps.tensor.data, atol=2e-5)


def test_least_squares_recovers_a_tensor_from_twelve_clean_orientations(ball):
    truth, core, found = ball
    maps = qsmkit.reconstruct_tensor(found, "least-squares")
    assert qsmkit.tensor_scores(maps, truth.tensor)["ECSE"] < 0.002
    converged = qsmkit.reconstruct_tensor(
        found, "least-squares", tolerance=1e-4, max_iterations=300
    )
    assert converged.msa.data[core].mean() == pytest.approx(0.04, rel=0.05)


def test_cosmos_recovers_a_scalar_map_and_gives_no_direction(ball):
    chi = ball[0].mms
    fields = [qsmkit.simulate_field(replace(chi, b0_direction=tuple(h))) for h in hemisphere(3)]
    maps = qsmkit.reconstruct_tensor(qsmkit.prepare_orientations(fields, ball[0].mask), "cosmos")
    assert qsmkit.nrmse(maps.mms.data, chi.data, maps.mask.data) < 8
    assert not maps.pev.data.any()


def small_problem():
    grid, random = Grid(*GRIDS["oblique"]), np.random.default_rng(0)
    mask = random.random(grid.shape) < 0.7
    fields = (random.normal(size=(7, *grid.shape)) * mask).astype(np.float32)
    return TensorProblem(fields, mask, grid, hemisphere(7))


def test_the_solver_takes_the_steps_of_lsqr():
    problem = small_problem()
    model, shape = TensorModel(problem.grid, dyads_of(problem.directions)), problem.grid.shape
    outside = np.sqrt(0.1 * 7) * ~problem.mask

    def forward(flat):
        tensor = flat.reshape(6, *shape)
        return np.concatenate([problem.mask * model.forward(tensor), outside * tensor]).ravel()

    def adjoint(flat):
        stack = flat.reshape(13, *shape)
        return (model.adjoint(problem.mask * stack[:7]) + outside * stack[7:]).ravel()

    data = np.concatenate([problem.fields, np.zeros((6, *shape))]).ravel()
    operator = LinearOperator((data.size, 6 * problem.mask.size), forward, adjoint, dtype=float)
    expected = lsqr(operator, data, iter_lim=8, atol=0, btol=0)[0].reshape(6, *shape)
    found = fit_tensor(problem, 6, FitSettings(misfit=0, max_iterations=8), silent).tensor
    np.testing.assert_allclose(found, expected, atol=2e-3)


def test_the_penalties_are_symmetric_and_spare_what_they_should():
    problem, settings = small_problem(), priors.PriorSettings()
    first, second = np.random.default_rng(1).normal(size=(2, 6, *problem.grid.shape))
    step = np.indices(problem.grid.shape)[0] > 7

    def applied(penalty, tensor):
        total = np.zeros_like(tensor)
        penalty(tensor, total)
        return total

    edges = priors.morphology(problem, step.astype(float), problem.mask, settings)
    round_only = priors.isotropy(problem, problem.mask, settings)
    for penalty in (edges, round_only):
        assert np.vdot(applied(penalty, first), first) > 0
        products = (
            np.vdot(applied(penalty, first), second),
            np.vdot(first, applied(penalty, second)),
        )
        assert products[0] == pytest.approx(products[1])
    isotropic_step = np.concatenate([step[None], np.zeros_like(first[1:])])
    assert not applied(edges, isotropic_step).any()
    assert not applied(round_only, isotropic_step).any()


def test_tissue_masks_take_anisotropy_out_of_where_they_forbid_it(ball):
    truth, core, found = ball
    ball_mask, strong = truth.mask.with_data(truth.msa.data > 0), {"isotropy": 1.0}
    rest = truth.mask.with_data(truth.mask.data & ~ball_mask.data)
    for method, masks in (("mmsr", {"white_matter": rest}), ("asti-plus", {"csf": ball_mask})):
        maps = qsmkit.reconstruct_tensor(found, method, **masks, **strong)
        assert maps.msa.data[core].mean() < 0.004
    assert "stands in" in qsmkit.reconstruct_tensor(found, "mmsr").notices[-1]


@pytest.mark.parametrize("count", [3, 6])
def test_deepsti_beats_least_squares_on_a_head_that_it_never_saw(example, count):
    found = qsmkit.prepare_orientations(example.fields[:count], example.truth.mask)
    deep, plain = (
        qsmkit.tensor_scores(
            qsmkit.reconstruct_tensor(found, method, force=True), example.truth.tensor
        )
        for method in ("deepsti", "least-squares")
    )
    assert deep["ECSE"] < 0.7 * plain["ECSE"]
    assert deep["PSNR"] > plain["PSNR"]


def test_deepsti_keeps_the_detail_of_a_fine_scan():
    truth, core = blob((44, 46, 37), affine((1, 1, 1.2), (10, 0, -20)))
    tensor = truth.tensor.data.copy()
    tensor[12:32, 10, 18] += np.float32(0.3) * algebra.from_matrices(np.eye(3))
    truth = replace(truth, tensor=truth.tensor.with_data(tensor))
    maps = qsmkit.reconstruct_tensor(
        qsmkit.prepare_orientations(fields_of(truth, hemisphere(6)), truth.mask)
    )
    assert degrees_between(maps.pev.data[core], OBLIQUE).mean() < 10
    assert maps.mms.data[16:28, 10, 18].mean() > 0.2
    assert maps.figures["template"] == 0


def test_deepsti_does_not_run_away_on_a_clean_field_with_a_wrong_direction(ball):
    truth = ball[0]
    fields = fields_of(truth, hemisphere(6)[5:])
    maps = qsmkit.reconstruct_tensor(qsmkit.prepare_orientations(fields, truth.mask, [[0, 0, 1]]))
    assert np.abs(maps.tensor.data).max() < 2 * truth.msa.data.max()


def test_deepsti_favours_neither_side_of_the_head():
    truth, _ = blob((24, 24, 24), affine((2, 2, 2), origin=(-23, -23, -23)))
    fields, mirror = fields_of(truth, hemisphere(2)), np.array([-1, 1, 1])
    flipped = [field.with_data(field.data[::-1]) for field in fields]
    own = qsmkit.reconstruct_tensor(qsmkit.prepare_orientations(fields, truth.mask))
    other = qsmkit.reconstruct_tensor(
        qsmkit.prepare_orientations(flipped, truth.mask, hemisphere(2) * mirror)
    )
    np.testing.assert_allclose(
        other.tensor.data[::-1] * algebra.outer(mirror), own.tensor.data, atol=1e-5
    )


def test_the_lattice_keeps_smooth_values_and_turns_directions_with_the_array():
    grid = Grid((40, 48, 24), affine((1, 1, 2.2), (30, 0, 0)))
    fields, mask = np.ones((1, *grid.shape), np.float32), np.ones(grid.shape, bool)
    lattice = Lattice(TensorProblem(fields, mask, grid, grid.affine[None, :3, 2] / 2.2))
    assert lattice.problem.grid.voxel_size == pytest.approx([2, 2, 2.2])
    np.testing.assert_allclose(lattice.problem.fields, 1, atol=1e-5)
    np.testing.assert_allclose(lattice.problem.directions, [[0, 0, 1]], atol=1e-9)


def test_the_template_is_offered_to_whole_brains_only(example):
    mask, grid = example.truth.mask.data, example.truth.mask.grid
    assert Pose.of(mask, grid).is_brain
    assert not Pose.of(mask & (np.indices(mask.shape)[2] > 32), grid).is_brain
    assert not Pose.of(mask.swapaxes(1, 2), grid).is_brain


def test_tiles_leave_no_seams(monkeypatch):
    random, mask = np.random.default_rng(0), np.ones((84, 12, 12), bool)
    images = (0.005 * random.normal(size=(18, *mask.shape))).astype(np.float32)
    images[12], conditions = 1, np.eye(30, dtype=np.float32)[26]
    whole = network.Network().apply(images, conditions, mask, silent)
    monkeypatch.setattr(network, "TILE", 44)

    def worst_plane():
        error = network.Network().apply(images, conditions, mask, silent) - whole
        return error.std(axis=(0, 2, 3)).max()

    faded = worst_plane()
    monkeypatch.setattr(network, "_OVERLAP", 1)
    assert 0 < faded < 0.5 * worst_plane()


def test_the_weights_are_small_and_name_no_path():
    content = network.WEIGHTS.read_bytes()
    assert len(content) <= 5_000_000
    assert b".py" not in content[:20_000] + content[-20_000:]


def test_without_onnxruntime_deepsti_says_how_to_get_it_and_the_others_work(ball, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(qsmkit.InputError, match=r"pip install .onnxruntime"):
        qsmkit.reconstruct_tensor(ball[2], "deepsti")
    assert qsmkit.reconstruct_tensor(ball[2], "asti").msa.data.max() > 0.01


def tilted(*angles):
    return algebra.unit(np.array([[*np.tan(np.radians(pair)), 1] for pair in angles]))


@pytest.mark.parametrize(
    ("directions", "cause", "remedy"),
    [
        (tilted((0, 0), (20, 0)), "6 or more orientations, and there are 2", "Use deepsti,"),
        (hemisphere(4), "6 or more", "Use cosmos or deepsti,"),
        (tilted(*[(n % 3, n // 3) for n in range(6)]), "nearly identical", "Use deepsti,"),
        (np.tile(hemisphere(3), (2, 1)), "only 3 differ", "Use cosmos or deepsti,"),
        (tilted(*[(8 * n - 20, 0) for n in range(6)]), "one axis", "Use cosmos or deepsti,"),
    ],
)
def test_a_poor_spread_is_refused_with_the_methods_that_would_work(ball, directions, cause, remedy):
    found = qsmkit.prepare_orientations(ball[2].fields[: len(directions)], None, directions)
    with pytest.raises(qsmkit.InputError, match=f"{cause}.*{remedy}"):
        qsmkit.reconstruct_tensor(found, "least-squares")
    assert cause in " ".join(Spread(directions).statement())
    forced = qsmkit.reconstruct_tensor(found, "least-squares", force=True, max_iterations=1)
    assert cause in forced.notices[-1]


def test_a_long_solve_can_be_cancelled(ball):
    def cancel(fraction, stage):
        if fraction > 0.1:
            raise qsmkit.Cancelled

    for method in ("least-squares", "wavelet", "deepsti"):
        with pytest.raises(qsmkit.Cancelled):
            qsmkit.reconstruct_tensor(ball[2], method, progress=cancel)
