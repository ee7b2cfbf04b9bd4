import numpy as np
import pytest
import scipy.fft
from hypothesis import given
from hypothesis import strategies as st

from qsmkit import Volume, simulate_field
from qsmkit.core.numerics import fft
from qsmkit.core.numerics.box import Box
from qsmkit.core.numerics.kspace import difference_symbol, dipole_kernel
from qsmkit.core.space.volume import Grid
from support.grids import GRIDS, affine, noise, restored


@pytest.mark.parametrize(
    ("shape", "matrix"),
    [
        ((48, 48, 48), affine()),
        ((47, 49, 45), affine()),
        ((60, 60, 32), affine((0.8, 0.8, 1.5), (30, 10, 0))),
        ((48, 48, 48), affine(angles=(0, 90, 0))),
    ],
)
def test_field_of_a_sphere_matches_the_closed_form(shape, matrix):
    grid = Grid(shape, matrix)
    offsets = grid.to_ras(np.moveaxis(np.indices(shape), 0, -1)) - grid.to_ras(np.array(shape) / 2)
    distance = np.linalg.norm(offsets, axis=-1)
    chi = np.clip(0.5 + (6 - distance) / 2, 0, 1)
    field = simulate_field(Volume(chi, matrix)).data

    shell = (distance > 9) & (distance < 16)
    cosine = offsets[shell][:, 2] / distance[shell]
    moment = chi.sum() * grid.voxel_volume
    expected = moment * (3 * cosine**2 - 1) / (4 * np.pi * distance[shell] ** 3)
    assert np.linalg.norm(field[shell] - expected) < 0.03 * np.linalg.norm(expected)
    assert np.abs(field[distance < 3]).max() < 0.01


@pytest.mark.parametrize("name", GRIDS)
def test_dipole_convolution_is_self_adjoint(name):
    first, second = noise(name, 1), noise(name, 2)
    transform, kernel = fft.RealFft(first.data.shape), dipole_kernel(first.grid)
    one_way = np.vdot(transform.convolve(first.data, kernel), second.data)
    assert one_way == pytest.approx(
        np.vdot(first.data, transform.convolve(second.data, kernel)), 1e-4
    )


def test_oblique_kernel_is_hermitian_on_the_nyquist_planes():
    grid = noise("oblique").grid
    kernel = dipole_kernel(grid)
    round_trip = scipy.fft.rfftn(scipy.fft.irfftn(kernel, grid.shape))
    np.testing.assert_allclose(round_trip, kernel, atol=1e-6)


@given(st.permutations(range(3)), st.sets(st.integers(0, 2)))
def test_field_does_not_depend_on_how_the_axes_are_stored(order, flips):
    chi = noise("oblique")
    expected = restored(simulate_field(chi), order, flips)
    np.testing.assert_allclose(
        simulate_field(restored(chi, order, flips)).data, expected.data, atol=1e-5
    )


def test_b0_direction_can_replace_a_tilted_affine():
    tilted = noise("oblique")
    rotation = tilted.affine[:3, :3] / tilted.grid.voxel_size
    upright = Volume(tilted.data, affine(tilted.grid.voxel_size), b0_direction=tuple(rotation[2]))
    np.testing.assert_allclose(dipole_kernel(upright.grid), dipole_kernel(tilted.grid), atol=1e-5)


@pytest.mark.parametrize("name", GRIDS)
def test_difference_symbol_is_the_negative_laplacian(name):
    volume = noise(name)
    data = volume.data
    expected = sum(
        (2 * data - np.roll(data, 1, axis) - np.roll(data, -1, axis)) / size**2
        for axis, size in enumerate(volume.grid.voxel_size)
    )
    result = fft.RealFft(data.shape).convolve(data, difference_symbol(volume.grid))
    np.testing.assert_allclose(result, expected, atol=1e-4)


@pytest.mark.parametrize("name", GRIDS)
def test_scipy_serves_when_pyfftw_is_missing(name, monkeypatch):
    volume = noise(name)
    with_fftw = simulate_field(volume).data
    assert fft._fftw() is not None
    monkeypatch.setattr(fft, "_fftw", lambda: None)
    np.testing.assert_allclose(simulate_field(volume).data, with_fftw, atol=1e-5)


def test_measured_plans_are_stored_over_a_damaged_file(tmp_path, monkeypatch):
    monkeypatch.setenv("QSMKIT_CACHE", str(tmp_path))
    stored = tmp_path / "fftw-float32.wisdom"
    stored.write_bytes(b"(fftw-3 \xff truncated")
    fft.RealFft((64, 64, 70), repeated=True)
    assert b"fftwf_wisdom" in stored.read_bytes()


@given(st.tuples(*[st.integers(0, 9)] * 3), st.floats(0, 12))
def test_box_keeps_the_masked_voxels_in_their_places(corner, margin):
    volume = noise("oblique")
    mask = np.zeros(volume.data.shape, bool)
    mask[tuple(slice(start, start + 5) for start in corner)] = True
    box = Box.around(mask, volume.grid, margin)
    assert np.array_equal(box.embed(box.crop(volume.data))[mask], volume.data[mask])
    inside = np.argwhere(box.crop(mask))
    np.testing.assert_allclose(
        box.grid.to_ras(inside), volume.grid.to_ras(np.argwhere(mask)), atol=1e-9
    )
    assert (inside.min(axis=0) * volume.grid.voxel_size >= margin - 0.01).all()
