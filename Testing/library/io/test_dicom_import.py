import shutil
from dataclasses import replace

import dcm2niix
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk  # noqa: N813
from pydicom import uid
from pydicom.dataset import Dataset

from qsmkit.core.base.errors import InputError
from qsmkit.io.scans.assemble import any_grid
from qsmkit.io.scans.describe import describe_assembled
from qsmkit.io.scans.reading import find_scans, read_checked_scan, read_scan
from qsmkit.io.scans.request import ImportSettings, ScanRequest
from support.dicom_files import changed, enhanced, siemens, slices, write_all
from support.scan_files import assert_same_scan, mentions, small_head

SHAPE = (15, 12, 5)
HEAD = small_head(shape=SHAPE)
OTHER = small_head(shape=SHAPE, seed=1)
OPPOSITE = replace(HEAD, phase=-HEAD.phase)
GE, PHILIPS = "GE MEDICAL SYSTEMS", "Philips Medical Systems"


def read(folder, **options):
    return read_scan(ScanRequest(folder=folder, **options))


def one_series(truth, vendor, *components):
    return [one for name in components for one in slices(truth, name, vendor=vendor)]


@pytest.mark.parametrize("angles", [(20, -8, 5), (0, 90, 0), (95, 0, 10)])
def test_unsorted_siemens_files_are_read_in_any_orientation(tmp_path, angles):
    truth = small_head(shape=SHAPE, angles=angles)
    paths = write_all(tmp_path, siemens(truth))
    scan = read(tmp_path)
    assert_same_scan(scan, truth)
    assert scan.field_strength == pytest.approx(2.8935, abs=1e-4)
    assert scan.dicom_source in paths


def test_siemens_phase_without_its_rescale_tags_is_the_same(tmp_path):
    write_all(tmp_path, changed(siemens(HEAD), RescaleSlope=None, RescaleIntercept=None))
    assert_same_scan(read(tmp_path), HEAD)


def test_dcm2niix_output_gives_the_same_scan_as_its_source(tmp_path):
    write_all(tmp_path / "dicom", siemens(HEAD))
    (tmp_path / "nifti").mkdir()
    arguments = ["-o", str(tmp_path / "nifti"), str(tmp_path / "dicom")]
    dcm2niix.main(arguments, check=True, capture_output=True)
    assert_same_scan(read(tmp_path / "nifti"), HEAD)


def test_echo_and_instance_numbers_are_not_needed(tmp_path):
    write_all(tmp_path, changed(siemens(HEAD), EchoNumbers=None, InstanceNumber=7))
    assert_same_scan(read(tmp_path), HEAD)


def test_siemens_xa_keeps_the_component_in_a_private_group(tmp_path):
    files = [enhanced(siemens(HEAD)[start : start + 5]) for start in range(0, 30, 5)]
    for frame in (frame for file in files for frame in file.PerFrameFunctionalGroupsSequence):
        group, private = frame.MRImageFrameTypeSequence[0], Dataset()
        private.add_new(0x00211175, "CS", group.FrameType)
        frame.add_new(0x002111FE, "SQ", [private])
        group.FrameType = ["ORIGINAL", "PRIMARY", "T2_STAR", "NONE"]
    write_all(tmp_path, files)
    assert_same_scan(read(tmp_path), HEAD)


def test_one_enhanced_file_may_mix_components_and_echoes(tmp_path):
    write_all(tmp_path, [enhanced(siemens(HEAD)[::-1])])
    scan = read(tmp_path)
    assert_same_scan(scan, HEAD)
    assert scan.field_strength == pytest.approx(2.8935, abs=1e-4)


@pytest.mark.parametrize("components", [("magnitude", "phase"), ("real", "imaginary")])
@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian])
def test_each_philips_frame_is_scaled_by_its_own_private_slope(tmp_path, components, syntax):
    write_all(tmp_path, one_series(HEAD, PHILIPS, *components), syntax)
    assert_same_scan(read(tmp_path), HEAD, radians=0.002 if "phase" in components else 0.6)


@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian])
def test_ge_components_come_from_the_private_tag_and_phase_is_flipped(tmp_path, syntax):
    write_all(tmp_path, one_series(OPPOSITE, GE, "magnitude", "phase"), syntax)
    assert_same_scan(read(tmp_path), HEAD)


def test_ge_real_and_imaginary_are_preferred_and_their_alternation_is_undone(tmp_path):
    signal = np.rint(OPPOSITE.part("real")) + 1j * np.rint(OPPOSITE.part("imaginary"))
    stored = signal * (-1) ** np.arange(5)[:, None]
    write_all(
        tmp_path,
        slices(HEAD, "real", vendor=GE, values=stored.real)
        + slices(HEAD, "imaginary", vendor=GE, values=stored.imag)
        + one_series(replace(OTHER, phase=-OTHER.phase), GE, "magnitude", "phase"),
    )
    scan = read(tmp_path)
    assert np.allclose(scan.magnitude.data * np.exp(-1j * scan.phase.data), signal, atol=0.01)
    assert_same_scan(read(tmp_path, settings=ImportSettings(components="magnitude-phase")), OTHER)


def test_echoes_under_one_echo_time_need_typed_times(tmp_path):
    datasets = one_series(OPPOSITE, GE, "magnitude", "phase")
    write_all(tmp_path, changed(datasets, EchoTime=4, EchoNumbers=1))
    with pytest.raises(InputError, match=r"more than once among 3 volumes.*--te"):
        read(tmp_path)
    assert_same_scan(read(tmp_path, echo_times=HEAD.echo_times), HEAD)


def test_echoes_saved_as_separate_series_are_joined(tmp_path):
    datasets = siemens(HEAD)
    for one in datasets:
        one.SeriesNumber += 2 * one.EchoNumbers
        one.SeriesInstanceUID = f"2.25.{one.SeriesNumber}"
    write_all(tmp_path, datasets)
    assert_same_scan(read(tmp_path), HEAD)


def test_repeats_within_a_series_are_separate_scans(tmp_path):
    first, second = siemens(HEAD), siemens(OTHER)
    write_all(tmp_path, changed(first, AcquisitionNumber=1) + changed(second, AcquisitionNumber=2))
    assert_same_scan(read(tmp_path, choice=1), HEAD)
    assert_same_scan(read(tmp_path, choice=2), OTHER)


def test_uncombined_coils_are_split_by_their_labels(tmp_path):
    for label, truth in (("H10", OTHER), ("H2", HEAD)):
        datasets = siemens(truth)
        for one in datasets:
            one.private_block(0x51, "SIEMENS MR HEADER", create=True).add_new(0x0F, "LO", label)
        write_all(tmp_path, datasets)
    parts = {n: np.stack([HEAD.part(n), OTHER.part(n)], -1) for n in ("magnitude", "phase")}
    assert_same_scan(read(tmp_path), replace(HEAD, **parts))


def test_a_mixed_folder_offers_each_scan_and_skips_all_else(tmp_path):
    paths = write_all(tmp_path / "a", siemens(HEAD) + siemens(OTHER, series=7))
    anatomy = slices(small_head((0.003,), shape=(8, 8, 3)), "magnitude", series=2)
    no_pixels = changed(siemens(HEAD)[:1], Rows=None, Columns=None, PixelData=None)
    write_all(tmp_path / "b", anatomy + no_pixels)
    shutil.copy(paths[0], tmp_path / "b/copy.dcm")
    (tmp_path / "notes.txt").write_text("not an image")
    assert [candidate.summary for candidate in find_scans(tmp_path)] == [
        "DICOM series 5 and series 6: 15 x 12 x 5, 3 echoes, magnitude + phase",
        "DICOM series 7 and series 8: 15 x 12 x 5, 3 echoes, magnitude + phase",
    ]
    assert_same_scan(read(tmp_path, choice=1), HEAD)
    assert list(read_scan(ScanRequest(folder=tmp_path, choice=2)).files) == sorted(paths[30:])


def test_files_without_a_preamble_are_read(tmp_path):
    for path in write_all(tmp_path, siemens(HEAD), uid.ImplicitVRLittleEndian):
        content = path.read_bytes()
        path.write_bytes(content[144 + int.from_bytes(content[140:144], "little") :])
    assert_same_scan(read(tmp_path), HEAD)


def compress(dataset, codec, scratch):
    """Replace the pixels by those that GDCM encodes, and return the transfer syntax."""
    kind = "<i2" if dataset.PixelRepresentation else "<u2"
    frames = np.frombuffer(dataset.PixelData, kind).reshape(-1, dataset.Rows, dataset.Columns)
    writer = sitk.ImageFileWriter()
    writer.SetFileName(str(scratch))
    writer.SetImageIO("GDCMImageIO")
    writer.UseCompressionOn()
    writer.SetCompressor(codec)
    writer.Execute(sitk.GetImageFromArray(frames))
    packed = pydicom.dcmread(scratch)
    dataset["PixelData"] = packed["PixelData"]
    assert packed.file_meta.TransferSyntaxUID.is_compressed
    return packed.file_meta.TransferSyntaxUID


@pytest.mark.parametrize("codec", ["JPEG", "JPEG2000"])
@pytest.mark.parametrize("form", ["classic", "signed", "enhanced"])
def test_compressed_files_give_the_same_scan(tmp_path, codec, form):
    truth = small_head((0.016,), shape=(40, 36, 3))
    datasets = {
        "classic": siemens(truth),
        "signed": one_series(replace(truth, phase=-truth.phase), GE, "magnitude", "phase"),
        "enhanced": [enhanced(siemens(truth))],
    }[form]
    (syntax,) = {compress(one, codec, tmp_path / "scratch.dcm") for one in datasets}
    write_all(tmp_path / "scan", datasets, syntax)
    assert_same_scan(read(tmp_path / "scan"), truth)


def test_unlabelled_frames_are_the_magnitude_only_where_there_is_no_other(tmp_path):
    unlabelled = {"ImageType": ["ORIGINAL", "PRIMARY", "SW_M_FFE", "SW_M", "FFE"]}
    write_all(tmp_path, changed(one_series(OTHER, PHILIPS, "magnitude"), **unlabelled))
    write_all(tmp_path, one_series(HEAD, PHILIPS, "phase"))
    assert_same_scan(read(tmp_path), replace(HEAD, magnitude=OTHER.magnitude))
    write_all(tmp_path, one_series(HEAD, PHILIPS, "magnitude"))
    assert_same_scan(read(tmp_path), HEAD)


def test_swi_labels_get_a_notice(tmp_path):
    write_all(tmp_path, changed(siemens(HEAD), SeriesDescription="t2_swi_tra"))
    assert mentions(read(tmp_path), "labelled as SWI")


@pytest.mark.parametrize(
    ("removed", "words"),
    [
        ([22], "slice of the phase at 9 ms is missing .* after slice 2"),
        (range(2, 30, 5), "slice of the magnitude at 4 ms is missing"),
        ([19], "phase has 15 x 12 x 4 voxels"),
        ([0], "magnitude has 15 x 12 x 4 voxels"),
        (range(25, 30), "missing: 16 ms"),
        ([*range(5, 10), *range(20, 25)], "echo 2 of the magnitude is missing"),
        (range(15, 30), "no phase"),
        ([index for index in range(30) if index % 5], "single slice"),
    ],
)
def test_missing_files_are_named(tmp_path, removed, words):
    write_all(tmp_path, [one for index, one in enumerate(siemens(HEAD)) if index not in removed])
    with pytest.raises(InputError, match=words):
        read(tmp_path)


def test_a_truncated_file_is_named(tmp_path):
    path = write_all(tmp_path, siemens(HEAD))[17]
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(InputError, match="truncated") as caught:
        read(tmp_path)
    assert caught.value.source == str(path)


def test_tiled_frames_are_refused(tmp_path):
    datasets = siemens(HEAD)
    for one in datasets:
        one.ImageType = [*one.ImageType, "VFRAME"]
    write_all(tmp_path, changed(datasets, Manufacturer="UIH"))
    with pytest.raises(InputError, match="tiled"):
        read(tmp_path)


def test_an_oversized_series_is_refused_from_its_headers(tmp_path):
    write_all(tmp_path, changed(siemens(HEAD), Rows=30000, Columns=30000))
    with pytest.raises(InputError, match="beyond the limit"):
        read(tmp_path)


def test_a_listed_dicom_file_is_pointed_to_its_folder(tmp_path):
    paths = write_all(tmp_path, siemens(HEAD)[:2])
    with pytest.raises(InputError, match="Give its folder"):
        read_scan(ScanRequest(magnitude=paths[:1], phase=paths[1:]))


def test_the_description_gives_the_findings_and_no_patient_details(tmp_path, caplog):
    write_all(tmp_path / "Müller", changed(siemens(HEAD), SeriesDescription="Müller gre"))
    scan, found = read_checked_scan(ScanRequest(folder=tmp_path / "Müller"), any_grid)
    text = "\n".join(found + describe_assembled(scan))
    for finding in ("15 x 12 x 5", "0.8 x 1.1 x 3 mm", "4, 9, 16 ms", "2.894 T", "signed-4096"):
        assert finding in text
    for detail in ("Müller", "4711"):
        assert detail not in text + caplog.text
