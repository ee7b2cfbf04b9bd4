"""Scans among other images, split over series or folders, or in unusual files."""

import gzip
from dataclasses import replace

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk  # noqa: N813

from qsmkit.cohort.dataset import find_cohort
from qsmkit.core.base.errors import InputError
from qsmkit.core.base.notices import warnings_among
from qsmkit.core.space.volume import LPS_TO_RAS
from qsmkit.io.scans.reading import find_scans
from qsmkit.io.volumes import read_volume
from support.dicom_files import changed, enhanced, siemens, slices, write_all
from support.scan_files import assert_same_scan, mentions, save, save_echoes, save_pair
from support.scan_forms import CONVERTED, HEAD, OTHER, PARTS, SHAPE, TYPED, assert_clean, read

COMPUTED = {
    "R2*": (["ORIGINAL", "PRIMARY", "R2_STAR_UNSPECIF", "R2_STAR", "UNSPECIFIED"], 0),
    "T2*": (["DERIVED", "PRIMARY", "M", "T2_STAR MAP"], 4),
    "SWI": (["ORIGINAL", "PRIMARY", "M", "SWI"], 16),
    "minIP": (["ORIGINAL", "PRIMARY", "MNIP", "M"], 20),
    "unknown": (["ORIGINAL", "PRIMARY", "M", "SOMETHING"], 0),
}


@pytest.mark.parametrize("kind", COMPUTED)
def test_computed_images_among_the_echoes_are_left_out(tmp_path, kind):
    image_type, time = COMPUTED[kind]
    computed = slices(replace(OTHER, echo_times=(time / 1000,)), "magnitude")
    datasets = siemens(HEAD) + changed(computed, ImageType=image_type)
    write_all(tmp_path / "classic", datasets)
    write_all(tmp_path / "enhanced", [enhanced(datasets)])
    folder = tmp_path / "converted"
    for name, ending in PARTS.items():
        sidecar = CONVERTED | {"ImageType": ["ORIGINAL", "PRIMARY", name[0].upper()]}
        numbers = ["1" if ending else "1a", 2, 3]
        save_echoes(folder, f"gre_7_e{{}}{ending}.nii", HEAD, name, sidecar, numbers)
    words = [word for entry in image_type for word in entry.split("_")]
    sidecar = CONVERTED | {"ImageType": words, "EchoTime": time / 1000}
    save(folder / "gre_7_e1.nii", OTHER.magnitude[..., 0], HEAD.affine, sidecar)
    for form in tmp_path.iterdir():
        assert_clean(read(form))


def test_a_computed_map_in_a_series_of_its_own_is_no_magnitude(tmp_path):
    computed = changed(slices(OTHER, "magnitude", series=6), ImageType=COMPUTED["T2*"][0])
    write_all(tmp_path, slices(HEAD, "magnitude") + computed + slices(HEAD, "phase", series=7))
    assert_clean(read(tmp_path))


@pytest.mark.parametrize(
    ("numbers", "marks"),
    [
        ((5, 7, 6, 8), ("ND", "DIS3D")),
        ((5, 8, 6, 7), ("ND", "DIS2D")),
        ((5, 6, 5, 6), ("ND", "DIS3D")),
        ((5, 7, 6, 8), ("NORM", "NONE")),
        ((5, 7, 6, 8), ("ND", "ND")),
    ],
)
def test_twins_keep_their_own_partners(tmp_path, numbers, marks):
    series = iter(numbers)
    for truth, mark in zip((HEAD, OTHER), marks, strict=True):
        for name, ending in PARTS.items():
            number, kind = next(series), ["ORIGINAL", "PRIMARY", name[0].upper(), mark]
            write_all(
                tmp_path / "dicom", changed(slices(truth, name, series=number), ImageType=kind)
            )
            sidecar = CONVERTED | {"SeriesNumber": number, "ImageType": kind}
            pattern = f"gre_{number}_e{{}}{ending}{'a' * (numbers[2] == 5 and truth is OTHER)}.nii"
            save_echoes(tmp_path / "nifti", pattern, truth, name, sidecar)
    for folder in tmp_path.iterdir():
        scans = [read(folder, choice=one.key) for one in find_scans(folder)]
        scans.sort(key=lambda scan: np.abs(scan.magnitude.data - HEAD.magnitude).max())
        for scan, truth in zip(scans, (HEAD, OTHER), strict=True):
            assert_clean(scan, truth)


def test_components_of_different_distortion_correction_get_a_warning(tmp_path):
    magnitude = changed(slices(HEAD, "magnitude"), ImageType=["ORIGINAL", "PRIMARY", "M", "DIS3D"])
    write_all(tmp_path, magnitude + slices(HEAD, "phase", series=6))
    assert "distortion correction" in warnings_among(read(tmp_path).notices)[0]


def split_by_echo(datasets, step=2, first=0):
    for one in datasets:
        one.SeriesNumber += first + step * one.EchoNumbers
        one.SeriesInstanceUID = f"2.25.{one.SeriesNumber}.{one.EchoNumbers}"
    return datasets


@pytest.mark.parametrize("step", [0, 2, -2])
@pytest.mark.parametrize("numbers", [{}, {"EchoNumbers": None}, {"EchoNumbers": 1}])
def test_echoes_under_several_series_are_one_scan(tmp_path, step, numbers):
    write_all(tmp_path, changed(split_by_echo(siemens(HEAD), step, 10), **numbers))
    assert_clean(read(tmp_path))


def test_slices_with_a_series_uid_each_are_one_scan(tmp_path):
    datasets = siemens(HEAD)
    for one in datasets:
        one.SeriesInstanceUID = one.SOPInstanceUID
    write_all(tmp_path, datasets)
    assert_clean(read(tmp_path))


def test_two_scans_of_one_series_per_echo_stay_two(tmp_path):
    datasets = split_by_echo(siemens(HEAD)) + split_by_echo(siemens(OTHER), first=6)
    write_all(tmp_path, changed(datasets, EchoNumbers=None))
    assert_clean(read(tmp_path, choice=1))
    assert_clean(read(tmp_path, choice=2), OTHER)


@pytest.mark.parametrize("keyword", ["ProtocolName", "RepetitionTime", "AcquisitionTime"])
def test_separate_scans_of_one_echo_each_are_not_joined(tmp_path, keyword):
    datasets = split_by_echo(siemens(HEAD))
    for one in datasets:
        setattr(one, keyword, f"120{one.EchoNumbers}00")
    write_all(tmp_path, changed(datasets, EchoNumbers=1))
    assert [one.summary.split(", ")[1] for one in find_scans(tmp_path)] == ["1 echo"] * 3


@pytest.mark.parametrize("pattern", ["gre_{series}{echo}{end}", "{series}/gre{end}"])
def test_converted_series_of_one_echo_each_are_one_scan(tmp_path, pattern):
    for echo, time in enumerate(HEAD.echo_times):
        for series, (name, end) in enumerate(PARTS.items(), 6 + 2 * echo):
            stem = pattern.format(series=series, echo=f"_e{echo + 1}" if echo else "", end=end)
            sidecar = CONVERTED | {"SeriesNumber": series, "EchoTime": time}
            save(tmp_path / f"{stem}.nii", HEAD.part(name)[..., echo], HEAD.affine, sidecar)
    assert_clean(read(tmp_path))


def stacked(name, *truths):
    return np.stack([truth.part(name) for truth in truths], axis=-1)


@pytest.mark.parametrize("pattern", ["sub-1_task-a_echo-{}_part-{}_bold.nii", "run_e{}_{}.nii"])
def test_a_time_series_is_not_taken_for_coils(tmp_path, pattern):
    for name in PARTS:
        for echo, time in enumerate(HEAD.echo_times):
            values = stacked(name, HEAD, OTHER, OTHER, HEAD)[..., echo, :]
            path = tmp_path / pattern.format(echo + 1, name.replace("nitude", ""))
            save(path, values, HEAD.affine, {"EchoTime": time, "MagneticFieldStrength": 3})
    scan = read(tmp_path)
    assert_same_scan(scan, HEAD)
    assert "time series of 4 volumes" in warnings_among(scan.notices)[0]
    assert not mentions(scan, "uncombined")
    assert read(tmp_path, "coils").phase.data.shape == (*SHAPE, 3, 4)


def test_repeats_of_one_echo_are_offered_as_time_points(tmp_path):
    first, second = (replace(truth, echo_times=(0.004,)) for truth in (HEAD, OTHER))
    write_all(tmp_path, changed(siemens(first), AcquisitionNumber=1))
    write_all(tmp_path, changed(siemens(second), AcquisitionNumber=2))
    assert np.allclose(read(tmp_path, choice=2).magnitude.data, OTHER.magnitude[..., :1], atol=1)


def test_unnumbered_repeats_are_time_points_or_else_named_as_coils_of_one_label(tmp_path):
    datasets = changed(siemens(OTHER), InstanceNumber=2), changed(siemens(HEAD), InstanceNumber=1)
    write_all(tmp_path / "coils", datasets[0] + datasets[1])
    with pytest.raises(InputError, match="coils that share one label"):
        read(tmp_path / "coils")
    both = replace(HEAD, **{name: stacked(name, HEAD, OTHER) for name in PARTS})
    assert_same_scan(read(tmp_path / "coils", "coils"), both)
    for members, time in zip(datasets, ("120002", "120000"), strict=True):
        write_all(tmp_path / "time", changed(members, AcquisitionTime=time))
    assert_same_scan(read(tmp_path / "time"), HEAD)
    assert mentions(read(tmp_path / "time"), "time series of 2")


def test_complex_voxels_are_a_scan_in_a_folder_a_list_and_a_cohort(tmp_path):
    signal = HEAD.magnitude * np.exp(1j * HEAD.phase)
    path = save(tmp_path / "sub-1/anat/sub-1_MEGRE.nii.gz", signal, HEAD.affine)
    save(tmp_path / "bare/anything.nii", signal.astype(np.complex64), HEAD.affine)
    assert_clean(read(tmp_path / "bare", **TYPED))
    for files in (
        {"phase": path},
        {"magnitude": path, "phase": path},
        find_cohort(tmp_path)[0].files,
    ):
        assert_clean(read(None, **files, **TYPED))
    with pytest.raises(InputError, match="complex"):
        read_volume(path)


def test_complex_nrrd_is_read(tmp_path):
    affine, sizes = LPS_TO_RAS @ HEAD.affine, np.linalg.norm(HEAD.affine[:3, :3], axis=0)
    for echo, signal in enumerate((HEAD.magnitude * np.exp(1j * HEAD.phase)).T):
        image = sitk.GetImageFromArray(signal)
        image.SetSpacing(sizes.tolist())
        image.SetDirection((affine[:3, :3] / sizes).ravel().tolist())
        image.SetOrigin(affine[:3, 3].tolist())
        sitk.WriteImage(image, str(tmp_path / f"gre_echo{echo + 1}.nrrd"))
    assert_clean(read(tmp_path, **TYPED))


def test_gzipped_dicom_is_read_and_a_cut_one_is_named(tmp_path):
    for path in write_all(tmp_path, siemens(HEAD)):
        packed = path.with_suffix(".dcm.gz")
        packed.write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    assert_clean(read(tmp_path))
    packed.write_bytes(packed.read_bytes()[:-40])
    with pytest.raises(InputError, match=f"{packed.name}: .*truncated"):
        read(tmp_path)


@pytest.mark.parametrize("suffix", [".hdr", ".hdr.gz", ".HDR"])
@pytest.mark.parametrize("kind", [nibabel.Nifti1Pair, nibabel.Spm2AnalyzeImage])
def test_pairs_of_header_and_image_are_read(tmp_path, kind, suffix):
    for name in PARTS:
        kind(HEAD.part(name).astype("f4"), HEAD.affine).to_filename(tmp_path / f"{name}{suffix}")
    assert_clean(read(tmp_path, **TYPED))
    listed = {name: sorted(tmp_path.glob(f"{name}.[hHiI]*")) for name in PARTS}
    assert_clean(read(None, **listed, **TYPED))
    listed["phase"][1].unlink()
    with pytest.raises(InputError, match=r"whose .img file is missing"):
        read(tmp_path, **TYPED)


def test_plain_analyze_has_its_voxel_size_and_warns_of_its_orientation(tmp_path):
    for name in PARTS:
        image = nibabel.AnalyzeImage(HEAD.part(name).astype("f4"), HEAD.affine)
        image.to_filename(tmp_path / f"{name}.img")
    scan = read(tmp_path, **TYPED)
    assert np.allclose(scan.phase.data, HEAD.phase)
    assert np.allclose(scan.phase.grid.voxel_size, (0.8, 1.1, 3))
    assert "no orientation" in warnings_among(scan.notices)[0]


@pytest.mark.parametrize(
    ("magnitude", "phase"),
    [
        ("mag/{}.nii", "phase/{}.nii"),
        ("mag/IM_000{}.nii", "phase/unmasked{}.nii"),
        ("mag/sub-1_echo-{}_MEGRE.nii", "phase/sub-1_echo-{}_MEGRE.nii"),
        ("study/MAGNITUDE/img_{}_a.nii", "study/Phase/other{}.nii.gz"),
        ("5_gre_mag/nii/s{}.nii", "6_gre_pha/nii/s{}.nii"),
        ("mag/echo{}/data.nii", "phase/echo{}/data.nii"),
        ("Echo_{}/mag/data.nii", "Echo_{}/phase/data.nii"),
        ("echo{}/mag.nii", "echo{}/phase.nii"),
        ("mag/{}_mag.nii", "phase/echo{}.nii"),
        ("phase/mag_e{}.nii", "phase/phase_e{}.nii"),
    ],
)
def test_folders_tell_the_components_and_echoes(tmp_path, magnitude, phase):
    for name, pattern in zip(PARTS, (magnitude, phase), strict=True):
        is_counted = "cho" in pattern or "_e" in pattern
        paths = save_echoes(
            tmp_path,
            pattern,
            HEAD,
            name,
            numbers=None if is_counted else [9, 10, 11],
        )
    save(paths[0].with_name("mask.nii"), HEAD.magnitude[..., 0], HEAD.affine)
    assert_clean(read(tmp_path, **TYPED))


def test_component_folders_share_their_parents_parameters_and_may_be_listed(tmp_path):
    for name in PARTS:
        save_echoes(tmp_path / name, "{}.nii", HEAD, name)
    (tmp_path / "params.json").write_text('{"TE": [4, 9, 16], "B0": 3}')
    assert_clean(read(tmp_path))
    assert_clean(read(None, **{name: tmp_path / name for name in PARTS}))


def test_dicom_that_states_no_component_takes_that_of_its_folder(tmp_path):
    for series, name in enumerate(PARTS):
        datasets = changed(slices(HEAD, name, series=series), ImageType=["ORIGINAL", "PRIMARY"])
        write_all(tmp_path / name, datasets)
    assert_clean(read(tmp_path))


@pytest.mark.parametrize(
    ("folder", "cause"),
    [
        ("func", "func was skipped, since a BIDS func"),
        (".raw", "raw was skipped, since it is hidden"),
    ],
)
def test_a_skipped_folder_is_named(tmp_path, folder, cause):
    save_pair(tmp_path / folder, HEAD, "sub-1_part-mag_bold.nii", "sub-1_part-phase_bold.nii")
    with pytest.raises(InputError, match=cause):
        read(tmp_path)
    assert_clean(read(tmp_path / folder, **TYPED))


def test_an_archive_is_named(tmp_path):
    (tmp_path / "scan.zip").write_bytes(b"PK")
    with pytest.raises(InputError, match=r"scan.zip: it is an archive"):
        read(tmp_path)
