"""What a scan's headers tell, contradict, or rule out before any work."""

from dataclasses import replace

import nibabel
import numpy as np
import pytest
from pydicom.dataset import Dataset

import qsmkit
from qsmkit.cli import main
from qsmkit.core.base.notices import warnings_among
from qsmkit.core.mri.acquisition import Acquisition
from qsmkit.core.space.volume import Volume
from qsmkit.io.volumes import read_volume
from support.dicom_files import changed, enhanced, siemens, slices, write_all
from support.scan_files import mentions, save, save_pair, small_head
from support.scan_forms import HEAD, PARTS, SHAPE, read


@pytest.mark.parametrize(
    ("typed", "is_warned"),
    [
        ({"field_strength": 3}, False),
        ({"field_strength": 2.9}, False),
        ({"field_strength": 1.5}, True),
        ({"field_strength": 2.8}, True),
        ({"echo_times": (0.00404, 0.009, 0.016)}, False),
        ({"echo_times": (0.005, 0.010, 0.017)}, True),
        ({"echo_times": (0.004, 0.009, 0.0163)}, True),
    ],
)
def test_typed_values_that_contradict_the_headers_are_warnings(tmp_path, typed, is_warned):
    write_all(tmp_path, siemens(HEAD))
    scan = read(tmp_path, **typed)
    assert mentions(scan, "The typed")
    assert ["contradict" in text for text in warnings_among(scan.notices)] == [True] * is_warned


def test_the_acquisition_comes_from_every_form_and_survives_denoising(tmp_path):
    expected = Acquisition(
        manufacturer="SIEMENS",
        model="Skyra",
        repetition_time=0.03,
        flip_angle=15,
        pixel_bandwidth=240,
    )
    head, timing = small_head(), {"RepetitionTime": 30, "FlipAngle": 15}
    datasets = changed(siemens(head), ManufacturerModelName="Skyra", PixelBandwidth=240)
    whole = enhanced(datasets)
    shared = whole.SharedFunctionalGroupsSequence[0]
    shared.MRTimingAndRelatedParametersSequence = changed([Dataset()], **timing)
    write_all(tmp_path / "enhanced", [whole])
    write_all(tmp_path / "classic", changed(datasets, **timing))
    assert main(["denoise", str(tmp_path / "classic"), "--out", str(tmp_path / "denoised")]) == 0
    for folder in tmp_path.iterdir():
        assert read(folder).acquisition == expected
    assert qsmkit.denoise_scan(read(tmp_path / "classic")).scan.acquisition == expected


@pytest.mark.parametrize("affine", [None, np.eye(4), np.diag([0.8, 1.1, 3, 1])])
def test_a_mask_without_a_position_is_laid_on_its_matrix_or_refused_as_such(
    tmp_path, capsys, affine
):
    inside = np.pad(np.ones((8, 7, 3), np.uint8), ((2, 5), (4, 1), (0, 0)))
    nibabel.Nifti1Image(inside, affine).to_filename(tmp_path / "own.nii")
    field = Volume(HEAD.phase[..., 0] / 100, HEAD.affine)
    prepared = qsmkit.prepare_field(field, read_volume(tmp_path / "own.nii"))
    assert np.array_equal(prepared.mask.data, inside)
    assert "voxel by voxel" in warnings_among(prepared.notices)[0]

    save_pair(tmp_path, HEAD)
    run = ["run", str(tmp_path), "--te", "4", "9", "16", "--b0", "3", "--dry-run", "--mask"]
    assert main([*run, str(tmp_path / "own.nii")]) == 0
    assert "voxel by voxel" in capsys.readouterr().out
    nibabel.Nifti1Image(inside.swapaxes(0, 1), affine).to_filename(tmp_path / "own.nii")
    assert main([*run, str(tmp_path / "own.nii")]) == 2
    assert "own.nii: its header gives no position" in capsys.readouterr().err


@pytest.mark.parametrize("option", ["--mask", "--regions", "--reference-region"])
def test_a_volume_that_lies_elsewhere_is_refused_before_the_scan_is_read(tmp_path, capsys, option):
    phase = save_pair(tmp_path / "scan", HEAD)["phase"][0]
    phase.write_bytes(phase.read_bytes()[:500])
    far = save(tmp_path / "far.nii", np.ones(SHAPE), HEAD.affine + np.eye(4, k=3) * 500)
    typed = ["--te", "4", "9", "16", "--b0", "3", "--out", str(tmp_path / "out")]
    assert main(["run", str(phase.parent), *typed, option, str(far)]) == 2
    assert "far.nii: " in capsys.readouterr().err


def test_the_sign_of_denoised_ge_echoes_is_flipped_only_once(tmp_path):
    head = small_head()
    opposite = replace(head, phase=-head.phase)
    write_all(tmp_path / "ge", [s for name in PARTS for s in slices(opposite, name, vendor="GE")])
    assert main(["denoise", str(tmp_path / "ge"), "--out", str(tmp_path / "denoised")]) == 0
    scan = read(tmp_path / "denoised")
    assert np.cos(scan.phase.data - head.phase)[head.magnitude > 500].mean() > 0.99
    assert scan.acquisition.manufacturer == "GE"


@pytest.mark.parametrize(
    ("shape", "shear", "cause"),
    [
        ((15, 12, 2), 0, "three voxels thick"),
        (SHAPE, 0.3, "right angles"),
        ((*SHAPE, 1, 2), 0, "one echo"),
    ],
)
def test_what_a_late_step_would_refuse_is_refused_from_the_headers(
    tmp_path, capsys, shape, shear, cause
):
    for name in PARTS:
        path = save(tmp_path / f"{name}.nii", np.ones(shape), np.eye(4) + shear * np.eye(4, k=2))
        path.write_bytes(path.read_bytes()[:500])
    assert main(["run", str(tmp_path), "--te", "9", "--b0", "3", "--dicom", "--dry-run"]) == 2
    assert cause in capsys.readouterr().err
