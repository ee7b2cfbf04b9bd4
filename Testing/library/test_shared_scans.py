"""The accuracy targets, on scans that are not part of the project."""

import numpy as np
import pytest
from scipy import ndimage

import qsmkit
from qsmkit import metrics


def load(folder, *names):
    return [qsmkit.read_volume(folder / f"{name}.nii.gz") for name in names]


@pytest.mark.parametrize(
    ("name", "whole", "tissue"), [("head-jumps", 20, 23), ("head-bleeds", 19, 22)]
)
def test_default_on_the_simulated_heads(shared_data, name, whole, tissue):
    field, mask, truth, lesions = load(
        shared_data / name, "localfield", "mask", "chimap", "lesions"
    )
    maps = qsmkit.invert(qsmkit.prepare_field(field, mask)).chi.data, truth.data, mask.data
    assert metrics.nrmse(*maps) <= whole
    assert metrics.tissue_nrmse(*maps, lesions.data) <= tissue
    np.testing.assert_allclose(metrics.lesion_recoveries(*maps, lesions.data), 1, atol=0.1)


def test_jumps_are_among_the_top_sources(shared_data):
    field, mask, jumps = load(shared_data / "head-jumps", "localfield", "mask", "jumps")
    labels = qsmkit.find_sources(qsmkit.prepare_field(field, mask)).labels.data
    ranks = ndimage.maximum(labels, ndimage.label(jumps.data)[0], range(1, 11))
    assert np.count_nonzero((ranks >= 1) & (ranks <= 20)) >= 9


@pytest.mark.parametrize("with_magnitude", [False, True])
def test_default_on_the_real_brain(shared_data, with_magnitude):
    names = "localfield", "mask", "magnitude", "chimap", "regions"
    field, mask, magnitude, cosmos, regions = load(shared_data / "challenge2016", *names)
    scan = qsmkit.prepare_field(field, mask, magnitude=magnitude if with_magnitude else None)
    assert scan.notices == ()
    maps = qsmkit.invert(scan).chi.data, cosmos.data
    assert metrics.nrmse(*maps, mask.data) <= 60
    assert metrics.xsim(*maps, mask.data) >= 0.53
    assert metrics.region_slope(*maps, regions.data) >= 0.8
