"""The places in these heads are model-labelled, as voxels of the upright scan."""

import numpy as np
from scipy import ndimage

import qsmkit
from qsmkit.core.space.orientation import upright
from qsmkit.verdict.coverage import coverage_checks


def mapped(folder, **settings):
    request = qsmkit.ScanRequest(folder=folder, settings=qsmkit.ImportSettings(**settings))
    result = qsmkit.map_scan(request, outputs=["chi"])
    return result, upright(result.maps["mask"]).data, upright(result.maps["chi"]).data


def test_the_dark_nuclei_of_the_single_echo_are_mapped_and_bright(shared_data):
    result, mask, chi = mapped(shared_data / "single-echo", phase_sign="flip")
    magnitude, nuclei = upright(result.maps["magnitude"]).data, np.zeros_like(mask)
    nuclei[47:60, 63:77, 14:16] = nuclei[69:83, 63:77, 14:16] = True
    nuclei &= magnitude < 0.6 * np.median(magnitude[mask])
    assert nuclei.sum() > 100
    assert mask[nuclei].mean() >= 0.95
    assert chi[nuclei].mean() > 0.03
    authors = upright(qsmkit.read_volume(shared_data / "single-echo" / "mask.nii.gz"))
    depth = ndimage.distance_transform_edt(authors.data > 0, sampling=authors.grid.voxel_size)
    assert mask[depth > 15].mean() >= 0.99
    failed = [check.name for check in coverage_checks(result) if not check.passed]
    assert failed == ["Gaps inside the brain"]  # Above the sinuses.


def test_strong_shading_does_not_cost_the_brainstem_or_the_vermis(shared_data):
    result, mask, _ = mapped(shared_data / "dicom-xa30")
    assert mask[26:35, 17:30, 2:9].all()
    assert not mask[20:29, 51:58, 2:7].any()  # An eye.
    assert all(check.passed for check in coverage_checks(result))


def test_the_orbits_stay_out_and_the_deep_brain_in(shared_data):
    result, mask, _ = mapped(shared_data / "dicom-philips" / "classic")
    assert not mask[24:36, 55:68, 19:23].any()
    assert not mask[44:56, 55:68, 19:23].any()
    assert mask[27:53, 22:46, 22:38].all()
    assert all(check.passed for check in coverage_checks(result))
