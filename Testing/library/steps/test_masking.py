from dataclasses import replace

import numpy as np
import pytest

import qsmkit
from qsmkit import InputError, Volume
from support.steps import dice, run_step


def with_magnitude(scan, data):
    return replace(scan, magnitude=scan.magnitude.with_data(data))


def test_the_brain_is_found_with_its_lesions_and_without_the_scalp(raw):
    mask = run_step("mask", "bet", raw.scan).mask.data
    assert dice(mask, raw.mask.data) > 0.95
    assert mask[raw.lesions.data > 0].all()


def test_strong_coil_shading_hardly_changes_the_mask(raw):
    shading = np.linspace(0.35, 1, raw.mask.data.shape[1], dtype=np.float32)[:, None, None]
    shaded = with_magnitude(raw.scan, raw.scan.magnitude.data * shading * 1e4)
    assert dice(run_step("mask", "bet", shaded).mask.data, raw.mask.data) > 0.95


def test_the_mask_runs_through_the_ends_of_a_slab(raw):
    middle = raw.mask.data.shape[2] // 2
    slab = np.s_[:, :, middle - 6 : middle + 6]
    mask = run_step("mask", "bet", with_magnitude(raw.scan, raw.scan.magnitude.data[slab])).mask
    assert dice(mask.data, raw.mask.data[slab]) > 0.93


def test_a_threshold_keeps_an_object_whole_and_drops_specks(raw):
    radius = np.linalg.norm(np.indices((21, 20, 19)) - 10, axis=0)
    image = ((radius < 8) & (radius > 3)).astype(np.float32)
    image[0, 0, 0] = 1
    mask = run_step("mask", "threshold", with_magnitude(raw.scan, image[..., None])).mask
    assert np.array_equal(mask.data, radius < 8)


@pytest.mark.parametrize("method", ["bet", "threshold"])
def test_an_empty_magnitude_is_named(raw, method):
    with pytest.raises(InputError, match="simulated magnitude: it holds no signal"):
        run_step("mask", method, with_magnitude(raw.scan, 0 * raw.scan.magnitude.data))


def test_refinement_drops_bad_phase_at_the_surface_and_keeps_it_inside():
    radius = np.linalg.norm(np.indices((31, 31, 31)) - 15, axis=0)
    mask, quality = radius < 13, np.where(radius < 4, 0.0, 1.0)
    quality[:, :, :6] = 0
    volumes = Volume(mask, np.eye(4)), Volume(quality, np.eye(4))
    kept = run_step("refinement", "quality", *volumes).mask.data
    assert np.array_equal(kept[:, :, 6:], mask[:, :, 6:])
    assert not kept[:, :, :6].any()
    assert radius[run_step("refinement", "quality", *volumes, erosion=3).mask.data].max() < 10.5


def test_constant_phase_without_signal_is_not_taken_for_good_phase(raw):
    brain = raw.mask.data[..., None]
    scan = with_magnitude(raw.scan, raw.scan.magnitude.data * brain)
    scan = replace(scan, phase=scan.phase.with_data(np.where(brain, scan.phase.data, 0)))
    everything = raw.mask.with_data(np.ones_like(raw.mask.data))
    maps = qsmkit.process_scan(
        scan, qsmkit.RunSettings().choose("inversion", "tkd"), mask=everything
    )
    assert not (maps.mask.data & ~raw.mask.data).any()
    assert any("unreliable phase" in warning for warning in maps.warnings)


def test_refinement_keeps_a_dark_nucleus_that_a_channel_joins_to_the_surface():
    x, y, z = np.indices((41, 40, 39)) * 2.0 - 40
    mask, nucleus = np.sqrt(x**2 + y**2 + z**2) < 36, np.sqrt(x**2 + y**2 + (z + 12) ** 2) < 11
    quality = np.where(nucleus | ((np.hypot(x, y) < 8) & (z < -12)), 0.3, 0.9)
    volumes = (Volume(data, np.diag([2, 2, 2, 1])) for data in (mask, quality))
    kept = run_step("refinement", "quality", *volumes).mask.data
    assert kept[nucleus].all()
    assert not kept[(quality < 0.5) & (z < -33)].any()


@pytest.mark.parametrize("fluid", [0.45, 2.2])
def test_large_ventricles_stay_in_whether_dark_or_bright(raw, fluid):
    places = raw.mask.grid.to_ras(np.moveaxis(np.indices(raw.mask.data.shape), 0, -1))
    ventricles = np.linalg.norm(places / (25, 40, 18), axis=-1) < 1
    ventricles |= (np.hypot(places[..., 0], places[..., 1] + 10) < 5) & raw.mask.data
    scan = with_magnitude(
        raw.scan, raw.scan.magnitude.data * np.where(ventricles, fluid, 1)[..., None]
    )
    mask = run_step("mask", "bet", scan).mask.data
    assert mask[ventricles & (np.abs(places[..., 2]) < 35)].all()
    assert dice(mask, raw.mask.data) > 0.95
