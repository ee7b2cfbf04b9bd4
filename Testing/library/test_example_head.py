import numpy as np
import pytest
from scipy import ndimage

import qsmkit


@pytest.fixture(scope="module")
def example():
    return qsmkit.simulate_scan(voxel_size=(2, 2, 2), jumps=8, realistic=True)


def test_it_has_its_parts_and_spots_inside_the_brain(example):
    chi, mask = example.chi, example.mask.data
    for spots, count in ((example.lesions.data, 4), (example.jumps.data, 8)):
        assert spots.max() == count
        assert ndimage.binary_erosion(mask, iterations=2)[spots > 0].all()
    assert 1000 < mask.sum() * 8 / 1000 < 1500
    assert not any(mask.take((0, -1), axis).any() for axis in range(3))
    pallidum, white_matter, ventricle = (17, 13, -6), (24, 0, 26), (8, 8, 13)
    for place, ppm in ((pallidum, 0.17), (white_matter, -0.03), (ventricle, 0.0)):
        voxel = np.rint(np.linalg.solve(chi.affine, [*place, 1])[:3]).astype(int)
        assert chi.data[tuple(voxel)] == pytest.approx(ppm, abs=0.02)


def test_the_default_run_maps_it_without_a_warning(example):
    result = qsmkit.map_scan(example.scan)
    assert not result.verdict.warnings
    chi, mask = (result.maps[name].data for name in ("chi", "mask"))
    assert qsmkit.nrmse(chi, example.chi.data, mask & example.mask.data) < 30


def test_it_cannot_be_tilted():
    with pytest.raises(qsmkit.InputError, match="cannot be tilted"):
        qsmkit.simulate_head(tilt_degrees=10, realistic=True)
