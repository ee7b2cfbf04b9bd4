from dataclasses import replace

import numpy as np
import pytest

import qsmkit
from qsmkit.background.methods.vsharp import VsharpSettings
from qsmkit.core.space.size import magnified, object_size, with_magnified_choices


def test_a_head_of_a_mouses_size_gives_the_humans_map_where_it_lies(raw, raw_maps):
    maps = qsmkit.process_scan(magnified(raw.scan, 1 / 12))
    assert maps.object_size == pytest.approx(1 / 12, rel=0.3)
    assert maps.chi.grid.matches(magnified(raw.chi, 1 / 12).grid)
    both = maps.mask.data & raw_maps.mask.data
    assert both.sum() > 0.97 * raw_maps.mask.data.sum()
    errors = [qsmkit.nrmse(m.chi.data, raw.chi.data, both) for m in (maps, raw_maps)]
    assert errors[0] < errors[1] + 2
    np.testing.assert_allclose(
        np.multiply(maps.sources[0].position, 12), raw_maps.sources[0].position, atol=2
    )
    assert any("default lengths were multiplied" in note for note in maps.notes)


def test_a_crop_a_slab_and_a_small_region_are_of_human_size(raw):
    brain, grid = raw.mask.data, raw.mask.grid
    crop = np.ones((40, 41, 30), bool)
    assert object_size(crop, qsmkit.Volume(crop, np.diag([0.5, 0.5, 1, 1])).grid) == 1
    middle = brain.shape[2] // 2
    slab = brain[:, :, middle : middle + 5]
    assert object_size(slab, replace(grid, shape=slab.shape)) == 1
    region = np.zeros((120, 120, 60), bool)
    region[50:60, 50:60, 25:35] = True
    assert object_size(region, qsmkit.Volume(region, np.diag([2, 2, 2, 1])).grid) == 1


def test_a_length_that_the_user_chose_keeps_its_true_size():
    assert with_magnified_choices(VsharpSettings(), 15).largest_radius == 12
    chosen = with_magnified_choices(VsharpSettings(largest_radius=3, threshold=0.1), 15)
    assert (chosen.largest_radius, chosen.threshold) == (45, 0.1)
