import json
from dataclasses import replace

import numpy as np
import pytest

import qsmkit
from qsmkit.cli import main
from qsmkit.core.mri.acquisition import Acquisition
from qsmkit.report.narrative import methods_paragraph
from support.scan_files import small_head

KNOWN = Acquisition(
    manufacturer="Siemens",
    model="Prisma",
    repetition_time=0.033,
    flip_angle=15,
    pixel_bandwidth=260,
)


def acquired(result, acquisition):
    return replace(result, scan=replace(result.scan, acquisition=acquisition))


def paragraph(result, acquisition):
    return methods_paragraph(acquired(result, acquisition))[0]


def test_the_paragraph_gives_what_is_known_and_no_more(raw_result):
    text = paragraph(raw_result, KNOWN)
    assert "(Siemens Prisma; 3 T; " in text
    assert "28 ms; TR 33 ms; flip angle 15°; bandwidth 260 Hz/pixel)" in text
    assert "data (3 T; " in paragraph(raw_result, Acquisition())
    assert "28 ms) were" in paragraph(raw_result, Acquisition())


def test_the_paragraph_claims_no_step_that_the_scan_did_not_need(raw_result):
    difference = paragraph(raw_result, Acquisition(measured="phase difference"))
    assert "phase difference between two echoes was unwrapped" in difference
    field = paragraph(raw_result, Acquisition(measured="total field", has_echo_time=False))
    assert "total field was supplied" in field
    assert "TE " not in field
    assert "unwrapped" not in field
    assert "complex fit" not in difference + field


def test_a_made_up_echo_time_is_not_recorded(raw_result, tmp_path):
    result = acquired(raw_result, Acquisition(measured="total field", has_echo_time=False))
    qsmkit.save_result(replace(result, outputs=("mask",)), tmp_path)
    record = json.loads((tmp_path / "provenance.json").read_text())
    assert record["PhaseInput"] == "total field"
    assert not record.keys() & {"EchoTime", "Manufacturer", "FlipAngle"}


def test_naming_ge_in_a_sidecar_does_not_flip_denoised_phase_again(tmp_path):
    head = small_head()
    for name in ("magnitude", "phase"):
        qsmkit.write_volume(head.volume(name), tmp_path / f"scan/{name}.nii")
        entries = {"EchoTime": head.echo_times, "MagneticFieldStrength": 3, "Manufacturer": "GE"}
        (tmp_path / f"scan/{name}.json").write_text(json.dumps(entries))
    assert main(["denoise", str(tmp_path / "scan"), "--out", str(tmp_path / "out")]) == 0
    again = qsmkit.read_scan(qsmkit.ScanRequest(folder=tmp_path / "out"))
    assert again.acquisition.manufacturer == "GE"
    assert np.cos(again.phase.data + head.phase)[head.magnitude > 500].mean() > 0.99


def test_a_real_scans_records_agree_with_dcm2niix(shared_data, tmp_path):
    scan = shared_data / "dicom-philips"
    quick = ["--method", "tkd", "--no-dicom", "--no-report", "--out", str(tmp_path)]
    assert main(["run", str(scan / "classic"), *quick]) == 0
    converted = json.loads(min((scan / "dcm2niix").glob("*.json")).read_text())
    for name in ("provenance.json", "chi.json", "r2star.json"):
        record = json.loads((tmp_path / name).read_text())
        assert record["Manufacturer"].startswith("Philips")
        assert record["ManufacturersModelName"] == converted["ManufacturersModelName"]
        for key in ("RepetitionTime", "FlipAngle", "PixelBandwidth"):
            assert record[key] == pytest.approx(converted[key], rel=1e-3)
