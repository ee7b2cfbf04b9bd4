import dcm2niix
import numpy as np
import pydicom
import pytest

from qsmkit.core.base.errors import Cancelled, InputError
from qsmkit.core.space.volume import Volume
from qsmkit.io.dicom_export import write_dicom_series
from qsmkit.io.scans.reading import find_scans, read_scan
from qsmkit.io.scans.request import ScanRequest
from qsmkit.io.volumes import read_volume
from support.dicom_files import FRAME_OF_REFERENCE, PATIENT, STUDY, enhanced, siemens, write_all
from support.scan_files import restored, small_head, values_at
from support.series import through_simpleitk

HEAD = small_head((0.016,))
CHI = Volume(HEAD.phase[..., 0] / 10, HEAD.affine, name="chi")


def through_dcm2niix(folder):
    arguments = ["-f", "back", "-z", "n", "-o", str(folder.parent), str(folder)]
    dcm2niix.main(arguments, check=True, capture_output=True)
    return read_volume(folder.with_name("back.nii"))


def assert_same_map(volume, chi, step=1e-4):
    assert volume.data.size == chi.data.size
    assert np.abs(values_at(volume, chi.affine, chi.data.shape) - chi.data).max() <= 0.51 * step


@pytest.mark.parametrize("reader", [through_simpleitk, through_dcm2niix])
@pytest.mark.parametrize(("axes", "flips"), [((0, 1, 2), ()), ((0, 1, 2), (1,)), ((2, 0, 1), (2,))])
def test_values_and_geometry_read_back(tmp_path, reader, axes, flips):
    write_dicom_series(restored(CHI, axes, flips), None, tmp_path / "out")
    assert_same_map(reader(tmp_path / "out"), CHI)


@pytest.mark.parametrize("reader", [through_simpleitk, through_dcm2niix])
@pytest.mark.parametrize("name", ["dicom-siemens", "dicom-philips/enhanced"])
def test_a_map_of_a_real_scan_reads_back_in_its_study(tmp_path, shared_data, name, reader):
    scan = read_scan(ScanRequest(folder=shared_data / name))
    chi = scan.phase.with_data(scan.phase.data[..., 0] / 10)
    paths = write_dicom_series(chi, scan.dicom_source, tmp_path / "out")
    assert_same_map(reader(tmp_path / "out"), chi)
    source, written = (pydicom.dcmread(path) for path in (scan.dicom_source, paths[0]))
    assert written.StudyInstanceUID == source.StudyInstanceUID
    assert written.FrameOfReferenceUID == source.FrameOfReferenceUID


def test_large_values_coarsen_the_step_and_are_not_clipped(tmp_path):
    chi = CHI.with_data(CHI.data * 30)
    write_dicom_series(chi, None, tmp_path / "out")
    assert_same_map(through_simpleitk(tmp_path / "out"), chi, step=3e-4)


@pytest.mark.parametrize("form", ["classic", "enhanced"])
def test_the_series_is_new_and_derived_in_the_sources_study(tmp_path, form):
    datasets = siemens(HEAD) if form == "classic" else [enhanced(siemens(HEAD))]
    source = write_all(tmp_path, datasets)[0]
    written = [pydicom.dcmread(path) for path in write_dicom_series(CHI, source, tmp_path / "out")]
    assert len({one.SOPInstanceUID for one in written + datasets}) == 9 + len(datasets)
    (series,) = {one.SeriesInstanceUID for one in written}
    assert series not in {one.SeriesInstanceUID for one in datasets}
    for one in written:
        assert (one.StudyInstanceUID, one.FrameOfReferenceUID) == (STUDY, FRAME_OF_REFERENCE)
        assert (one.PatientName, one.PatientID) == (PATIENT, "ID-4711")
        assert (one.SOPClassUID.name, one.ImageType[0]) == ("MR Image Storage", "DERIVED")
        assert one.RescaleType == "ppm"
    assert len(find_scans(tmp_path)) == 1


def test_cancelling_leaves_the_earlier_series_whole(tmp_path):
    def cancel(fraction, stage):
        if fraction > 0.5:
            raise Cancelled

    before = {path: path.read_bytes() for path in write_dicom_series(CHI, None, tmp_path)}
    with pytest.raises(Cancelled):
        write_dicom_series(CHI, None, tmp_path, progress=cancel)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_shorter_series_replaces_all_of_an_earlier_one_and_nothing_else(tmp_path):
    foreign = write_all(tmp_path, siemens(HEAD)[:1])[0].rename(tmp_path / "chi_0099.dcm")
    write_dicom_series(CHI, None, tmp_path)
    paths = write_dicom_series(CHI.with_data(CHI.data[..., :4]), None, tmp_path)
    assert sorted(tmp_path.iterdir()) == [*paths, foreign]


@pytest.mark.parametrize(
    ("chi", "words"),
    [
        (CHI.with_data(CHI.data * np.nan), "finite"),
        (CHI.with_data(HEAD.phase), "3D"),
        (Volume(CHI.data, np.eye(4) + 0.2 * np.eye(4, k=1)), "right angles"),
    ],
)
def test_a_map_that_dicom_cannot_hold_is_refused(tmp_path, chi, words):
    with pytest.raises(InputError, match=words):
        write_dicom_series(chi, None, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_source_that_is_not_dicom_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent.*not a readable DICOM"):
        write_dicom_series(CHI, tmp_path / "absent", tmp_path / "out")
