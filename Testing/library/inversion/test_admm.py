import tracemalloc

import numpy as np
import pytest
import scipy.fft
from hypothesis import given
from hypothesis import strategies as st

from qsmkit.core.kspace import difference_symbol, dipole_kernel
from qsmkit.inversion import kernels
from qsmkit.inversion.admm import TvAdmm
from support.grids import GRIDS, noise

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
    return TvAdmm(volume.grid, volume.data, weight, weight > 0, **OPTIONS)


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
