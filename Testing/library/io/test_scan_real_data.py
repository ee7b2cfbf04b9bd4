import nibabel
import numpy as np
import pytest

from qsmkit.io.scans.reading import find_scans, read_scan
from qsmkit.io.scans.request import ScanRequest
from qsmkit.io.volumes import read_volume
from support.scan_files import Truth, assert_same_scan, mentions

FALSE_ALARMS = ("SWI", "negated", "looks like", "guess", "stretched", "missing")


def read(folder, **options):
    scan = read_scan(ScanRequest(folder=folder, **options))
    assert not [words for words in FALSE_ALARMS if mentions(scan, words)]
    return scan


def test_a_spurious_slope_on_real_radians_is_ignored(shared_data):
    scan = read(shared_data / "gre-crop", echo_times=(0.004, 0.008, 0.012), field_strength=7)
    stored = nibabel.load(shared_data / "gre-crop/Phase.nii").dataobj.get_unscaled()
    assert np.array_equal(scan.phase.data, stored)


def test_twelve_bit_phase_rises_with_the_simulated_field(shared_data):
    folder = shared_data / "head-bleeds"
    scan = read(folder)
    field, mask = (read_volume(folder / f"{name}.nii.gz").data for name in ("totalfield", "mask"))
    expected = 2 * np.pi * 42.577478 * scan.field_strength * np.diff(scan.echo_times)[0] * field
    step = scan.phase.data[..., 1] - scan.phase.data[..., 0]
    assert abs(np.exp(1j * (step - expected))[mask > 0].mean()) > 0.95
    assert abs(np.exp(1j * (step + expected))[mask > 0].mean()) < 0.9


def test_real_siemens_phase_advances_evenly_over_its_sorted_echoes(shared_data):
    scan = read(shared_data / "dicom-siemens")
    assert scan.phase.data.shape == (128, 76, 10, 6)
    assert scan.echo_times == (0.0025, 0.0055, 0.0085, 0.0115, 0.0145, 0.0175)
    assert scan.field_strength == pytest.approx(2.895, abs=1e-3)
    inside = scan.magnitude.data[..., -1] > 0.3 * scan.magnitude.data[..., -1].max()
    assert np.cos(np.diff(scan.phase.data[inside][:, ::2], n=2)).mean() > 0.95


def test_real_philips_is_the_same_from_classic_enhanced_and_dcm2niix(shared_data):
    folder = shared_data / "dicom-philips"
    candidates = find_scans(folder)
    assert [one.summary.split(": ")[1] for one in candidates] == [
        "80 x 80 x 53, 2 echoes, magnitude + phase"
    ] * 3
    reference = read(folder / "dcm2niix")
    magnitude, phase = reference.magnitude, reference.phase
    truth = Truth(magnitude.data, phase.data, phase.affine, reference.echo_times)
    for form in ("classic", "enhanced"):
        scan = read(folder / form)
        assert_same_scan(scan, truth, radians=1e-3, magnitude=1e-6 * magnitude.data.max())
        assert scan.field_strength == pytest.approx(reference.field_strength)
