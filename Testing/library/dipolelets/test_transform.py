import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qsmkit
from qsmkit import BandSettings, Dipolelets, InputError, Volume
from qsmkit.dipolelets.windows import angular_window
from support.grids import GRIDS, affine, noise, restored

rows = st.sets(st.integers(1, 66), min_size=1, max_size=4).map(
    lambda s: [n / 100 for n in sorted(s)]
)


@st.composite
def any_settings(draw):
    scales = draw(st.integers(1, 6))
    return BandSettings(
        scales=scales,
        thresholds=draw(st.lists(rows, min_size=1, max_size=scales)),
        widths=draw(st.lists(st.floats(0.001, 0.33), min_size=1, max_size=4)),
        transition=draw(st.sampled_from(["gaussian", "bump"])),
    )


@given(st.sampled_from(list(GRIDS)), any_settings())
def test_bands_sum_to_the_input(name, settings):
    volume = noise(name)
    transform = Dipolelets(volume, settings)
    total = transform.coarse() + sum(transform.band(*band) for band in settings.bands)
    assert np.abs(total - volume.data).max() < 1e-5


@given(any_settings())
def test_angular_windows_are_a_partition_of_unity(settings):
    levels = np.linspace(0, 2 / 3, 200)
    windows = np.array(
        [angular_window(levels, settings, (0, m)) for m in range(settings.angles_at(0))]
    )
    assert windows.min() >= 0
    np.testing.assert_allclose(windows.sum(axis=0), 1, atol=1e-6)


def test_the_bump_ends_at_its_width_and_the_gaussian_does_not():
    levels = np.array([0.05, 0.1, 0.15])
    bump, gaussian = (
        angular_window(
            levels, BandSettings(thresholds=[[0.1]], widths=[0.05], transition=shape), (0, 0)
        )
        for shape in ("bump", "gaussian")
    )
    np.testing.assert_allclose(bump, [1, 0.5, 0], atol=1e-7)
    np.testing.assert_allclose(gaussian, [0.99379, 0.5, 0.00621], atol=1e-5)


@pytest.mark.parametrize(
    ("cycles", "angle"), [((3, 3, 6), 0), ((5, 0, 5), 1), ((0, 0, 5), 2), ((5, 0, 0), 2)]
)
def test_a_plane_wave_lands_in_the_band_of_its_physical_frequency(cycles, angle):
    shape, voxel_size = (32, 32, 32), np.array([1.0, 1.0, 2.0])
    wave = np.cos(2 * np.pi * np.tensordot(cycles, np.indices(shape), 1) / 32)
    transform = Dipolelets(Volume(wave, affine(voxel_size)), BandSettings(transition="bump"))
    squared = np.sum((np.array(cycles) / 32 / voxel_size) ** 2)
    first_low_pass = np.exp(-2 * np.pi**2 * 2 ** (2 / 3) * squared)
    gains = [1 - first_low_pass, first_low_pass - first_low_pass**4]
    for scale, gain in enumerate(gains):
        np.testing.assert_allclose(transform.band(scale, angle), gain * wave, atol=1e-5)


def test_a_band_does_not_depend_on_how_the_axes_are_stored():
    volume = noise("oblique")
    expected = restored(volume.with_data(Dipolelets(volume).band(0, 0)), (2, 0, 1), [1])
    band = Dipolelets(restored(volume, (2, 0, 1), [1])).band(0, 0)
    np.testing.assert_allclose(band, expected.data, atol=1e-4)


def test_new_thresholds_apply_without_a_new_transform():
    volume, settings = noise("odd"), BandSettings(thresholds=[[0.1], [0.03, 0.3]])
    transform = Dipolelets(volume)
    transform.settings = settings
    np.testing.assert_array_equal(transform.band(1, 1), Dipolelets(volume, settings).band(1, 1))
    with pytest.raises(InputError, match="no such band"):
        transform.band(0, 2)


def test_energy_sums_the_squares_of_the_chosen_bands():
    transform = Dipolelets(noise("even"))
    expected = transform.band(0, 1) ** 2 + transform.band(2, 0) ** 2
    np.testing.assert_allclose(transform.energy([(0, 1), (2, 0)]), expected, rtol=1e-6)


def test_a_volume_with_nan_is_refused():
    volume = noise("even")
    volume.data[3, 4, 5] = np.nan
    with pytest.raises(InputError, match="NaN"):
        Dipolelets(volume)


def test_weights_follow_their_formulas():
    energy, mask = np.array([1.0, 1, 1, 100, 401, 1e9]), np.array([1, 1, 1, 1, 1, 0])
    np.testing.assert_allclose(qsmkit.paper_weight(energy, mask), [1, 1, 1, 0.7525, 0, 0])
    np.testing.assert_array_equal(qsmkit.binary_weight(energy, mask, 0.7), [1, 1, 1, 1, 0, 0])
    np.testing.assert_allclose(
        qsmkit.robust_weight(energy, mask), [1, 1, 1, 0.5, 0.0585, 0], atol=2e-4
    )
