import numpy as np
from scipy import ndimage

import qsmkit
from qsmkit import metrics
from qsmkit.core.space.orientation import turned_like
from support.steps import dice


def mapped(folder, **typed):
    return qsmkit.map_scan(qsmkit.ScanRequest(folder=folder, **typed), outputs=["chi"])


def test_the_head_with_bleeds_from_raw_echoes(shared_data):
    result = mapped(shared_data / "head-bleeds")
    truth, brain, lesions = (
        qsmkit.read_volume(shared_data / "head-bleeds" / f"{name}.nii.gz").data
        for name in ("chimap", "mask", "lesions")
    )
    kept = result.maps["mask"].data & (brain > 0)
    assert kept.sum() >= 0.92 * brain.sum()
    assert kept[lesions > 0].all()
    assert dice(result.maps["mask"].data, brain > 0) >= 0.95
    assert metrics.tissue_nrmse(result.maps["chi"].data, truth, kept, lesions) <= 58
    assert not result.verdict.warnings


def test_philips_gives_one_map_from_all_three_forms_with_a_bright_centre(shared_data):
    classic, *others = (
        mapped(shared_data / "dicom-philips" / form) for form in ("classic", "enhanced", "dcm2niix")
    )
    for other in others:
        chi = turned_like(other.maps["chi"], classic.maps["chi"].grid).data
        assert qsmkit.nrmse(chi, classic.maps["chi"].data, classic.maps["mask"].data) < 1
    deep = classic.maps["chi"].data[ndimage.binary_erosion(classic.maps["mask"].data, iterations=6)]
    assert np.percentile(deep, 99) > 0.1 > -np.percentile(deep, 1)


def test_the_dark_veins_of_the_crop_are_positive(shared_data):
    result = mapped(shared_data / "gre-crop", echo_times=(0.004, 0.008, 0.012), field_strength=7)
    veins = result.maps["mask"].data & (
        result.maps["r2star"].data > np.percentile(result.maps["r2star"].data, 99)
    )
    assert (
        result.maps["chi"].data[veins].mean()
        > result.maps["chi"].data[result.maps["mask"].data].std()
    )


def test_the_siemens_phantom_runs_through_with_warnings(shared_data):
    result = mapped(shared_data / "dicom-siemens")
    assert np.isfinite(result.maps["chi"].data).all()
    assert result.maps["mask"].data.mean() > 0.1
    assert any("along the main field" in warning for warning in result.verdict.warnings)
