import io
from dataclasses import replace

import numpy as np
from PIL import Image

from qsmkit.report.pictures import sections_png
from qsmkit.report.sections import NO_VALUE_COLOUR, extent_of
from qsmkit.verdict.coverage import coverage_checks


def failed(maps, without=None, *, also_from_brain=False):
    for role in ("mask", "brain_mask")[: (without is not None) + also_from_brain]:
        volume = getattr(maps, role)
        maps = replace(maps, **{role: volume.with_data(volume.data & ~without)})
    return {check.name: check for check in coverage_checks(maps) if not check.passed}


def positions(maps):
    return maps.mask.grid.to_ras(np.moveaxis(np.indices(maps.mask.data.shape), 0, -1))


def test_a_sound_mask_passes(raw_maps):
    assert not failed(raw_maps)


def test_a_hole_is_reported_with_its_place(raw_maps):
    hole = np.linalg.norm(positions(raw_maps) - (20, 10, 0), axis=-1) < 6
    (check,) = failed(raw_maps, hole).values()
    place = check.doubt.split(" = ")[1].split(" mm")[0].split(", ")
    np.testing.assert_allclose(np.array(place, float), (20, 10, 0), atol=1.5)


def test_a_shaft_that_the_brain_mask_lacks_too_is_a_gap(raw_maps):
    right, anterior, superior = np.moveaxis(positions(raw_maps), -1, 0)
    shaft = (np.hypot(right, anterior) < 9) & (superior < 0)
    assert "Gaps inside the brain" in failed(raw_maps, shaft, also_from_brain=True)


def test_half_a_brain_is_not_measured_against_itself(raw_maps):
    checks = failed(raw_maps, positions(raw_maps)[..., 0] > 0, also_from_brain=True)
    assert 0.35 < checks["Brain mask kept"].value < 0.6
    assert "Tissue beyond the mask" in checks


def test_a_tube_that_stands_apart_is_reported(raw_maps):
    assert "Separate parts" in failed(raw_maps, np.abs(positions(raw_maps)[..., 0] - 30) < 4)


def test_pictures_draw_no_value_in_a_colour(raw_maps):
    extent = extent_of(raw_maps.brain_mask)
    png = sections_png(raw_maps.chi, (-0.1, 0.1), extent.mean(axis=0), extent, within=raw_maps.mask)
    pixels = np.asarray(Image.open(io.BytesIO(png)))
    assert tuple(pixels[0, 0]) == NO_VALUE_COLOUR
    assert np.ptp(pixels[len(pixels) // 2, pixels.shape[1] // 2]) == 0
