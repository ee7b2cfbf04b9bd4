import numpy as np
import pytest

from qsmkit import Comparison, InputError, Volume, simulate_field
from qsmkit.measuring.inspection import kspace_magnitude, line_profile
from support.grids import GRIDS, noise, restored


def figures(comparison, row=0):
    table = comparison.table()
    return dict(zip(table.columns, table.rows[row], strict=True))


def test_a_scaled_and_shifted_map_gets_its_closed_form_scores(head):
    weaker = head.chi.with_data(0.8 * head.chi.data + 0.5)
    comparison = Comparison([weaker], head.mask, reference=head.chi, regions=head.lesions)
    scores, reference = figures(comparison), figures(comparison, 1)
    expected = {"NRMSE (%)": 20, "HFEN (%)": 20, "Correlation": 1, "Slope": 0.8}
    assert {name: scores[name] for name in expected} == pytest.approx(expected, rel=1e-4)
    mean = head.chi.data[head.lesions.data == 2].mean() - head.chi.data[head.mask.data > 0].mean()
    assert reference["Region 2 (ppm)"] == pytest.approx(mean, rel=1e-4)
    assert scores["Region 2 (ppm)"] == pytest.approx(0.8 * mean, rel=1e-4)
    difference = comparison.difference(0).data
    np.testing.assert_allclose(difference, -0.2 * comparison.reference.data, atol=1e-5)
    assert comparison.notices == ()


def test_a_map_on_another_grid_is_resampled_and_reported(head):
    comparison = Comparison([restored(head.chi, (2, 0, 1), [1])], head.mask, reference=head.chi)
    assert figures(comparison)["NRMSE (%)"] < 0.01
    assert "resampled" in comparison.notices[0]


def test_voxels_that_one_map_lacks_are_left_out_of_all(head):
    holed = head.chi.data.copy()
    holed[30, 30, 25] = np.nan
    half = head.chi.with_data(head.chi.data[:, :, :30])
    comparison = Comparison([head.chi.with_data(holed), half], head.mask, reference=head.chi)
    assert comparison.mask.data.sum() == head.mask.data[:, :, :30].sum() - 1
    assert [row[0] for row in comparison.table().rows] == pytest.approx([0, 0], abs=1e-3)
    assert sum("left out" in notice for notice in comparison.notices) == 2


def test_without_a_reference_residual_and_near_cone_content_are_given(head):
    inside = head.mask.data > 0
    chi = head.chi.with_data((head.chi.data - head.chi.data[inside].mean()) * inside)
    angles = np.tensordot([1.0, 1.0, 1.0], np.indices(inside.shape), 1)  # A wave on the cone.
    streaked = chi.with_data(chi.data + 0.1 * np.sin(angles))
    maps = [chi, chi.with_data(chi.data / 2), streaked]
    comparison = Comparison(maps, head.mask, field=simulate_field(chi))
    (exact, clean), (halved, _), (_, striped) = comparison.table().rows
    assert (exact, halved) == pytest.approx((0, 50), abs=0.5)
    assert striped > 5 * clean
    np.testing.assert_allclose(comparison.residual(1).data, comparison.field.data / 2, atol=1e-3)


def test_what_cannot_be_compared_is_refused(head):
    far = head.chi.affine.copy()
    far[:3, 3] += 1000
    with pytest.raises(InputError, match="no value inside the mask"):
        Comparison([head.chi, Volume(head.chi.data, far)], head.mask)
    with pytest.raises(InputError, match="only one value"):
        Comparison([head.chi], head.mask, reference=head.mask)
    with pytest.raises(InputError, match="not a label map"):
        Comparison([head.chi], head.mask, regions=head.magnitude)
    with pytest.raises(InputError, match="no field"):
        Comparison([head.chi], head.mask).residual(0)


@pytest.mark.parametrize("name", GRIDS)
def test_k_space_has_zero_frequency_at_its_centre(name):
    flat = noise(name).with_data(np.ones(GRIDS[name][0]))
    spectrum = kspace_magnitude(flat).data
    assert spectrum[tuple(np.array(spectrum.shape) // 2)] == pytest.approx(
        np.log10(spectrum.size) / 2
    )
    assert np.count_nonzero(spectrum > -4) == 1


@pytest.mark.parametrize("name", GRIDS)
def test_a_profile_of_a_ramp_is_a_line_that_ends_with_the_volume(name):
    grid, slope = noise(name).grid, np.array([1.0, -2.0, 0.5])
    ramp = Volume(grid.to_ras(np.moveaxis(np.indices(grid.shape), 0, -1)) @ slope, grid.affine)
    start, end = grid.to_ras([[1, 2, 3], [12, 9, 8]])
    distances, values = line_profile(ramp, start, end)
    assert distances[-1] == pytest.approx(np.linalg.norm(end - start))
    np.testing.assert_allclose(
        values, np.linspace(start @ slope, end @ slope, len(values)), atol=1e-9
    )
    assert np.isnan(line_profile(ramp, start, end + 500)[1][-1])
