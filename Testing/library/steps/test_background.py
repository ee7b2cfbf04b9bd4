import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qsmkit
from qsmkit import InputError, Volume
from qsmkit.background.methods.vsharp import sphere
from qsmkit.background.multigrid import Multigrid
from qsmkit.core.space.volume import Grid
from qsmkit.phantoms.spots import sphere_field
from support.grids import affine
from support.steps import run_step

METHODS = ["lbv", "vsharp", "pdf"]
GRIDS = {
    "even": ((40, 40, 40), affine((2, 2, 2))),
    "odd and anisotropic": ((53, 49, 27), affine((1.5, 1.5, 3))),
    "oblique": ((41, 44, 32), affine((2, 1.8, 2.5), (30, -15, 10))),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("grid", GRIDS)
def test_the_field_of_a_sphere_outside_goes_and_that_of_one_inside_stays(method, grid):
    shape, matrix = GRIDS[grid]
    positions = (np.moveaxis(np.indices(shape), 0, -1) - np.array(shape) / 2) @ matrix[:3, :3].T
    inside = np.linalg.norm(positions, axis=-1) < 32
    local = 0.5 * sphere_field(positions, 6.0)
    background = 9 * sphere_field(positions - (0, 30, -40), 10.0) + 0.01 * positions[..., 0] + 3
    total = Volume((local + background).astype(np.float32), matrix)
    result = run_step("background", method, total, total.with_data(inside), None)
    assert not (result.mask.data & ~inside).any()
    assert not result.field.data[~result.mask.data].any()
    assert qsmkit.nrmse(total.data, local, inside) > 1000
    # Outer sources can imitate this much of an inner sphere's field, and PDF lets them.
    floor = 100 * np.sqrt(21 / 4 * (6 / 32) ** 3) if method == "pdf" else 0
    assert qsmkit.nrmse(result.field.data, local, result.mask.data) < np.hypot(floor, 15)


def test_the_multigrid_cycle_and_its_operator_are_their_own_adjoints():
    random = np.random.default_rng(0)
    mask = np.pad(random.random((13, 12, 9)) > 0.1, 1)
    poisson = Multigrid(mask, np.array([1.0, 1.2, 2.0]))
    one, other = random.normal(size=(2, *mask.shape)).astype(np.float32) * mask
    for operator in (poisson.apply, poisson.cycle):
        forward = float(np.vdot(operator(one), other))
        assert forward == pytest.approx(float(np.vdot(one, operator(other))), rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_mask_of_two_slices_is_refused(method):
    field = Volume(np.random.default_rng(0).normal(size=(9, 9, 2)), np.eye(4))
    with pytest.raises(InputError, match="three voxels thick"):
        run_step("background", method, field, field.with_data(np.ones((9, 9, 2))), None)


@given(st.tuples(*[st.floats(0.4, 4)] * 3), st.floats(1, 8))
def test_a_sphere_keeps_harmonic_fields_and_does_not_amplify_noise(size, radius_voxels):
    offsets, weights = sphere(Grid((9, 9, 9), affine(size)), radius_voxels * min(size))
    spread = weights @ np.square(offsets * size)
    np.testing.assert_allclose(spread, spread.mean(), rtol=1e-5)
    assert weights.sum() == pytest.approx(1)
    assert weights.min() >= 0
