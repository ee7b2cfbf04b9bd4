from dataclasses import replace

import numpy as np
import pytest

from qsmkit import BandSettings, InputError, SourceSettings, Volume, invert, prepare_field
from qsmkit.core.machine import memory
from support.grids import restored


def scaled(volume, factor):
    return volume.with_data(volume.data * factor)


def test_clean_input_has_no_notices(head):
    assert prepare_field(head.field, head.mask, magnitude=head.magnitude).notices == ()


@pytest.mark.parametrize(("units", "factor"), [("hz", 127.7324), ("rad", 16.0513)])
def test_other_units_give_the_same_ppm(head, units, factor):
    field = scaled(head.field, factor)
    scan = prepare_field(field, head.mask, units=units, echo_times=[0.02], field_strength=3)
    np.testing.assert_allclose(scan.field.data, head.field.data, atol=1e-5)
    assert scan.notices == ()


@pytest.mark.parametrize(
    ("factor", "unit"), [(128, "Hz"), (16, "radians"), (1000, "ppb"), (1e-6, "tesla")]
)
def test_values_that_cannot_be_ppm_name_the_likely_unit(head, factor, unit):
    (notice,) = prepare_field(scaled(head.field, factor), head.mask).notices
    assert unit in notice


def test_ppm_declared_as_hz_is_noticed(head):
    (notice,) = prepare_field(head.field, head.mask, units="hz", field_strength=7).notices
    assert "probably in ppm" in notice


def test_nan_voxels_are_dropped_and_counted(head):
    data = head.field.data.copy()
    data[30, 30, 24:27] = np.nan, np.inf, -3e38
    data[0, 0, 0] = np.nan
    scan = prepare_field(head.field.with_data(data), head.mask)
    assert scan.notices == ("3 voxels that are NaN or infinite were dropped from the mask.",)
    assert scan.mask.data.sum() == head.mask.data.sum() - 3
    assert np.isfinite(invert(scan, "tkd").chi.data).all()


def test_mask_and_magnitude_on_another_grid_are_resampled_and_reported(head):
    mask, magnitude = (restored(v, (2, 0, 1), [0]) for v in (head.mask, head.magnitude))
    scan = prepare_field(head.field, mask, magnitude=magnitude)
    assert np.array_equal(scan.mask.data, head.mask.data)
    np.testing.assert_allclose(scan.magnitude.data, head.magnitude.data, atol=1e-5)
    assert ["resampled" in notice for notice in scan.notices] == [True, True]


@pytest.mark.parametrize(
    "store",
    [
        lambda mask: mask * np.uint8(255),
        lambda mask: mask * np.arange(1, mask.shape[2] + 1),
        lambda mask: np.where(mask, 1.0, np.nan),
        lambda mask: np.where(mask, 0.9, 0.1),
        lambda mask: mask[..., np.newaxis],
    ],
    ids=["255", "labels", "nan outside", "probabilities", "one frame"],
)
def test_masks_in_unusual_forms_mean_the_same(head, store):
    scan = prepare_field(head.field, head.mask.with_data(store(head.mask.data)))
    assert np.array_equal(scan.mask.data, head.mask.data)


def test_without_a_mask_the_non_zero_voxels_count(head):
    assert np.array_equal(prepare_field(head.field).mask.data, head.mask.data)


def test_later_echoes_weigh_more_in_the_combined_magnitude(head):
    echoes = head.magnitude.with_data(head.magnitude.data[..., np.newaxis] * [6, 4])
    scan = prepare_field(head.field, head.mask, magnitude=echoes, echo_times=[0.01, 0.02])
    np.testing.assert_allclose(scan.magnitude.data, 5 * head.magnitude.data, rtol=1e-5)
    with pytest.raises(InputError, match="2 echoes, but 3 echo times"):
        prepare_field(head.field, head.mask, magnitude=echoes, echo_times=[0.01, 0.02, 0.03])


def test_a_mask_of_another_place_is_refused(head):
    elsewhere = head.mask.affine.copy()
    elsewhere[:3, 3] += 900
    with pytest.raises(InputError, match="simulated mask: the mask lies wholly outside"):
        prepare_field(head.field, replace(head.mask, affine=elsewhere))


def test_a_field_without_signal_is_refused(head):
    with pytest.raises(InputError, match="simulated field: it holds no signal"):
        prepare_field(scaled(head.field, np.nan), head.mask)


def test_a_flat_affine_is_refused():
    with pytest.raises(InputError, match="voxel size"):
        Volume(np.ones((2, 2, 2)), np.diag([1, 1, 0, 1]))


def test_work_that_cannot_fit_in_memory_is_refused_before_it_starts(head, monkeypatch):
    scan, steps = prepare_field(head.field, head.mask), []
    monkeypatch.setattr(memory, "available_bytes", lambda: 1e7)
    with pytest.raises(InputError, match=r"simulated field: working on .* GB of memory"):
        invert(scan, progress=lambda *step: steps.append(step))
    assert steps == []


@pytest.mark.parametrize(
    ("record", "values", "message"),
    [
        (BandSettings, {"scales": 0}, "scales: 0 is out of range.* 1 to 12"),
        (BandSettings, {"scales": 2.5}, "whole number"),
        (BandSettings, {"thresholds": [[0.2, 0.1]]}, "does not rise"),
        (BandSettings, {"thresholds": [0.1]}, "not a list"),
        (BandSettings, {"transition": "box"}, "gaussian, bump"),
        (SourceSettings, {"error_share": float("nan")}, "error_share"),
        (SourceSettings, {"colour": 1}, "colour: .*no such parameter"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(record, values, message):
    with pytest.raises(InputError, match=message):
        record.from_dict(values)
