import io
from dataclasses import replace

import numpy as np
from PIL import Image

from qsmkit.report.pictures import sections_png
from qsmkit.report.sections import NO_VALUE_COLOUR, extent_of
from qsmkit.verdict.coverage import coverage_checks


def failed(result, without=None, *, also_from_brain=False):
    maps = dict(result.maps)
    for name in ("mask", "brainmask")[: (without is not None) + also_from_brain]:
        maps[name] = maps[name].with_data(maps[name].data & ~without)
    checks = coverage_checks(replace(result, maps=maps))
    return {check.name: check for check in checks if not check.passed}


def positions(result):
    grid = result.maps["mask"].grid
    return grid.to_ras(np.moveaxis(np.indices(grid.shape), 0, -1))


def test_a_sound_mask_passes(raw_result):
    assert not failed(raw_result)


def test_a_hole_is_reported_with_its_place(raw_result):
    hole = np.linalg.norm(positions(raw_result) - (20, 10, 0), axis=-1) < 6
    (check,) = failed(raw_result, hole).values()
    place = check.doubt.split(" = ")[1].split(" mm")[0].split(", ")
    np.testing.assert_allclose(np.array(place, float), (20, 10, 0), atol=1.5)


def test_a_shaft_that_the_brain_mask_lacks_too_is_a_gap(raw_result):
    right, anterior, superior = np.moveaxis(positions(raw_result), -1, 0)
    shaft = (np.hypot(right, anterior) < 9) & (superior < 0)
    assert "Gaps inside the brain" in failed(raw_result, shaft, also_from_brain=True)


def test_half_a_brain_is_not_measured_against_itself(raw_result):
    checks = failed(raw_result, positions(raw_result)[..., 0] > 0, also_from_brain=True)
    assert 0.35 < checks["Brain mask kept"].value < 0.6
    assert "Tissue beyond the mask" in checks


def test_a_tube_that_stands_apart_is_reported(raw_result):
    assert "Separate parts" in failed(raw_result, np.abs(positions(raw_result)[..., 0] - 30) < 4)


def test_pictures_draw_no_value_in_a_colour(raw_result):
    extent = extent_of(raw_result.maps["brainmask"])
    png = sections_png(
        raw_result.maps["chi"],
        (-0.1, 0.1),
        extent.mean(axis=0),
        extent,
        within=raw_result.maps["mask"],
    )
    pixels = np.asarray(Image.open(io.BytesIO(png)))
    assert tuple(pixels[0, 0]) == NO_VALUE_COLOUR
    assert np.ptp(pixels[len(pixels) // 2, pixels.shape[1] // 2]) == 0
