import tracemalloc

import numpy as np
import pytest
import scipy.fft
from hypothesis import given
from hypothesis import strategies as st

from qsmkit.core.numerics.kspace import difference_symbol, dipole_kernel
from qsmkit.inversion import kernels
from qsmkit.inversion.admm import TvAdmm
from qsmkit.inversion.generalized.admm import TgvAdmm
from support.grids import GRIDS, noise
from support.matrices import TINY_GRIDS, dipole_matrix, gradient_matrices, tiny

OPTIONS = {"regularization": 0.02, "gradient_penalty": 0.1, "data_penalty": 0.5, "relaxation": 1.5}


def textbook_admm(
    grid, field, weight, steps, regularization, gradient_penalty, data_penalty, relaxation
):
    """The same iteration with z and s spelt out, in double precision."""
    dipole, sizes = dipole_kernel(grid), grid.voxel_size
    normal = gradient_penalty * difference_symbol(grid) + data_penalty * dipole**2
    normal[0, 0, 0] = np.inf
    z1, s1 = np.zeros((2, 3, *grid.shape))
    z2, s2 = np.zeros((2, *grid.shape))
    for _ in range(steps):
        source = sum((np.roll(v, 1, axis) - v) / sizes[axis] for axis, v in enumerate(z1 - s1))
        spectrum = gradient_penalty * scipy.fft.rfftn(source)
        spectrum = (spectrum + data_penalty * dipole * scipy.fft.rfftn(z2 - s2)) / normal
        chi, model = (scipy.fft.irfftn(part, grid.shape) for part in (spectrum, dipole * spectrum))
        gradient = np.array([(np.roll(chi, -1, axis) - chi) / sizes[axis] for axis in range(3)])
        target = relaxation * gradient + (1 - relaxation) * z1 + s1
        z1 = np.sign(target) * np.maximum(np.abs(target) - regularization / gradient_penalty, 0)
        s1 = target - z1
        target = relaxation * model + (1 - relaxation) * z2 + s2
        z2 = (weight**2 * field + data_penalty * target) / (weight**2 + data_penalty)
        s2 = target - z2
    return chi


def solver_for(volume, weight):
    return tuned(TvAdmm, volume, weight, None)


def tuned(kind, volume, weight, levels, **more):
    fixed = {name: OPTIONS[name] for name in ("data_penalty", "relaxation")}
    solver = kind(volume.grid, volume.data, weight > 0, **fixed)
    solver.tune(weight, levels, **{n: v for n, v in OPTIONS.items() if n not in fixed}, **more)
    return solver


@pytest.mark.parametrize("name", GRIDS)
def test_fused_kernels_follow_the_textbook_iteration(name):
    field, weight = noise(name), np.clip(noise(name, 1).data, 0, 1)
    solver = solver_for(field, weight)
    for _ in range(8):
        solver.step()
    expected = textbook_admm(field.grid, field.data, weight, 8, **OPTIONS)
    np.testing.assert_allclose(solver.chi, expected, atol=1e-3)


@given(st.floats(0, 1), st.floats(-20, 20))
def test_nonlinear_step_finds_the_minimum_even_at_a_residual_of_pi(stiffness, phase):
    target = (phase + np.linspace(-3, 3, 601) * np.pi).astype(np.float32).reshape(1, 1, -1)
    model, carry = target.copy(), np.zeros_like(target)
    measured, pull = np.full_like(target, phase), np.full_like(target, stiffness)
    kernels.advance_nonlinear_data(0, 1, model, carry, measured, pull, np.float32(1))
    fitted = target - carry

    def cost(z):
        return -stiffness * np.cos(z - phase) + (z - target) ** 2 / 2

    best = cost(target + np.linspace(-1.1, 1.1, 441).reshape(-1, 1, 1)).min(axis=0)
    assert (cost(fitted) <= best + 2e-3).all()


@pytest.mark.parametrize("nonlinear", [False, True])
def test_a_step_allocates_no_array(head, nonlinear):
    solver = solver_for(head.field, head.mask.data.astype(np.float32))
    solver.step(nonlinear=nonlinear)
    tracemalloc.start()
    solver.step(nonlinear=nonlinear)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < head.field.data.nbytes / 20


def dense_admm(operator, penalties, field, weight, limits, steps):
    """ADMM for any stack of matrices whose first block is the data's, and the rest L1 terms."""
    inverse = np.linalg.pinv(operator.T @ (penalties[:, None] * operator), 1e-10, hermitian=True)
    z, s = np.zeros((2, len(operator)))
    data, relaxation, mu = slice(field.size), OPTIONS["relaxation"], OPTIONS["data_penalty"]
    for _ in range(steps):
        unknowns = inverse @ (operator.T @ (penalties * (z - s)))
        target = relaxation * (operator @ unknowns) + (1 - relaxation) * z + s
        z = np.sign(target) * np.maximum(np.abs(target) - limits, 0)
        z[data] = (weight**2 * field + mu * target[data]) / (weight**2 + mu)
        s = target - z
    return unknowns


@pytest.mark.parametrize("name", TINY_GRIDS)
@pytest.mark.parametrize("kind", [TvAdmm, TgvAdmm])
def test_edge_weights_and_the_second_order_follow_dense_matrices(name, kind):
    field, weight = tiny(name), np.clip(tiny(name, 1).data, 0, 1)
    levels = np.random.default_rng(2).integers(0, 256, (3, *field.data.shape), np.uint8)
    size, gradients, length = field.data.size, gradient_matrices(field.grid), 1.5
    weigh, first = OPTIONS["regularization"], OPTIONS["gradient_penalty"]
    operator = np.vstack([dipole_matrix(field.grid), *gradients])
    penalties = np.repeat([OPTIONS["data_penalty"], first], [size, 3 * size])
    costs = np.concatenate([np.zeros(size), weigh * levels.ravel() / 255])
    if kind is TgvAdmm:
        picks = np.eye(3 * size).reshape(3, size, -1)
        pairs = [(a, b) for a in range(3) for b in range(3)]
        tensor = (
            np.vstack([gradients[b] @ picks[a] + gradients[a] @ picks[b] for a, b in pairs]) / 2
        )
        slopes = np.vstack([np.zeros((size, 3 * size)), -np.eye(3 * size), tensor])
        operator = np.hstack([np.pad(operator, ((0, 9 * size), (0, 0))), slopes])
        penalties = np.append(penalties, np.full(9 * size, first * length**2))
        costs = np.append(costs, np.full(9 * size, weigh * length))
    solver = tuned(
        kind, field, weight, levels, **{"ramp_length": length} if kind is TgvAdmm else {}
    )
    for _ in range(8):
        solver.step()
    unknowns = dense_admm(
        operator, penalties, field.data.ravel(), weight.ravel(), costs / penalties, 8
    )
    np.testing.assert_allclose(solver.chi.ravel(), unknowns[:size], atol=2e-3)
    expected_norm = costs @ np.abs(operator @ unknowns) / weigh
    assert solver.regularizer_norm() == pytest.approx(expected_norm, rel=1e-3)
