import errno
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pydicom
import pytest

import qsmkit
from qsmkit.cli import main
from qsmkit.pipeline.job import read_job
from support import dicom_files
from support.scan_files import Truth

FIXTURES = Path(__file__).parents[2] / "fixtures"
QUICK = "--method tkd --no-report"


@pytest.fixture
def here(raw, raw_folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(raw_folder, "scan")
    for name in ("mask", "lesions"):
        qsmkit.write_volume(getattr(raw, name), f"{name}.nii.gz")
    return tmp_path


def run(line):
    return main(["run", *line.split()])


def chi(folder):
    return qsmkit.read_volume(f"{folder}/chi.nii.gz").data


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_a_folder_gives_everything_in_the_contract(here, raw_maps, capsys):
    assert run("scan --out out --regions lesions.nii.gz") == 0
    assert np.abs(chi("out") - raw_maps.chi.data).max() < 1e-3
    for name in ("chi", "mask", "totalfield", "localfield", "r2star"):
        assert qsmkit.read_volume(f"out/{name}.nii.gz").grid.matches(raw_maps.chi.grid)
        assert json.loads((here / f"out/{name}.json").read_text())["EchoTime"][0] == 0.004
    assert "whole brain" in json.loads((here / "out/chi.json").read_text())["Reference"]
    assert len((here / "out/regions.csv").read_text().splitlines()) == 4
    page = (here / "out/report.html").read_text(encoding="utf-8")
    addresses = re.findall(r'(?:src|href)="([^"]{5})', page)
    assert len(addresses) >= 8
    assert set(addresses) == {"data:"}
    for words in ("Voxels of 3 mm", "true source", "V-SHARP [5]", "Magn Reson Med 2012;67:137"):
        assert words in page
    printed = capsys.readouterr().err
    assert printed.index("Echo times: 4, 10") < printed.index("Finding the brain")


def test_a_moved_run_is_repeated_from_its_provenance_and_a_changed_input_is_noticed(
    here, raw, capsys
):
    inputs = "--magnitude scan/magnitude.nii --phase scan/phase.nii --te 4,10,16,22,28 --b0 2.9"
    options = "--mask mask.nii.gz --background-method lbv --inversion-threshold 0.1"
    assert run(f"{inputs} {options} --reference-region lesions.nii.gz {QUICK} --out out") == 0
    Path("moved").mkdir()
    for name in ("scan", "out", "mask.nii.gz", "lesions.nii.gz"):
        shutil.move(name, "moved")
    assert run("--repeat moved/out/provenance.json --no-report --out again") == 0
    assert np.abs(chi("again") - chi("moved/out")).max() < 1e-5
    assert "differs" not in capsys.readouterr().err
    qsmkit.write_volume(raw.mask.with_data(np.roll(raw.mask.data, 1)), "moved/mask.nii.gz")
    assert run("--repeat moved/out/provenance.json --no-report --out again") == 0
    assert "The mask differs" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["provenance-v1.json", "settings-v1.json"])
def test_files_of_format_version_1_are_read_whole(here, name):
    stored = json.loads((FIXTURES / name).read_text())["Steps"]
    assert run(f"scan --settings {FIXTURES / name} --no-report --out out") == 0
    used = read_job(here / "out/provenance.json").settings.to_dict()
    for step, choice in stored.items():
        assert used[step]["method"] == choice["method"]
        assert used[step]["parameters"].items() >= choice["parameters"].items()


def test_dicom_gives_a_series_in_its_study_and_no_patient_details_elsewhere(here, raw, capsys):
    scan = raw.scan
    truth = Truth(1000 * scan.magnitude.data, scan.phase.data, scan.phase.affine, scan.echo_times)
    source = dicom_files.changed(dicom_files.siemens(truth), PatientName="Quixote^Dulcinea")
    dicom_files.write_all(here / "dicom", source)
    for _ in range(2):  # The results now lie in the scan's folder, and must not confuse it.
        assert run("dicom --method tkd --out dicom/qsm") == 0
    slices = [pydicom.dcmread(path) for path in sorted((here / "dicom/qsm/dicom").iterdir())]
    assert {one.StudyInstanceUID for one in slices} == {source[0].StudyInstanceUID}
    values = np.stack([one.pixel_array.T * float(one.RescaleSlope) for one in slices], axis=-1)
    assert np.abs(values - chi("dicom/qsm")).max() < 1e-4
    others = [path.read_bytes() for path in (here / "dicom/qsm").glob("*.*")]
    assert not any(b"Quixote" in text for text in [*others, str(capsys.readouterr()).encode()])
    assert run(f"scan {QUICK} --r2star-method off --out dicom/qsm") == 0
    left = {path.name for path in contents("dicom/qsm")}
    assert not left & {"r2star.nii.gz", "r2star.json", "report.html", "chi_0001.dcm"}


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_full_disk_or_cancelling_leaves_earlier_results_whole(here, monkeypatch, capsys, failure):
    assert run(f"scan {QUICK} --out out") == 0
    before = contents("out")

    def fail(*arguments):
        raise failure

    monkeypatch.setattr("qsmkit.saving.results.write_provenance", fail)
    status = run(f"scan {QUICK} --background-method lbv --out out")
    assert (status, contents("out")) == (2 if isinstance(failure, OSError) else 130, before)
    assert "Traceback" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--out out", "no scan is given"),
        ("scan", "Add --out DIR"),
        ("nowhere --out out", "nowhere: the folder does not exist"),
        ("scan --te 4 10 --out out", "has 5 echo.* but 2 echo time"),
        ("--magnitude scan/magnitude.nii --out out", "no phase"),
        ("--magnitude scan/magnitude.nii --phase mask.nii.gz --out out", "mask.nii.gz"),
        ("scan --mask absent.nii --out out", "absent.nii: the file does not exist"),
        ("scan --regions scan/phase.nii --out out", "phase.nii: it is 4D"),
        ("scan --reference-region lesions.nii.gz --reference-label 9 --out out", "label 9"),
        ("scan --reference-label 1 --out out", "Add --reference-region"),
        ("scan --background-tolerance 1 --out out", r"tolerance of background \(vsharp\)"),
        ("scan --mask-edge-brightness 200 --out out", "10 to 90"),
        ("scan --settings scan/params.json --out out", "params.json: it holds no settings"),
        ("scan --repeat mask.nii.gz --out out", "mask.nii.gz: it is not valid JSON"),
        ("scan --mask mask.nii.gz --out .", "it is an input"),
        ("scan --regions lesions.nii.gz --out .", "mask.nii.gz: a result would overwrite"),
    ],
)
def test_bad_input_is_named_before_any_computing(here, capsys, line, words):
    before = contents(here)
    assert run(line) == 2
    printed = capsys.readouterr().err
    assert printed.count("error:") == 1
    assert re.search(words, printed.splitlines()[-1])
    assert "Finding the brain" not in printed
    assert contents(here) == before
    assert not (here / "out").exists()


def test_a_dry_run_shows_what_was_found_and_writes_nothing(here, capsys):
    assert run("scan --dry-run --out out") == 0
    assert "tilted 15 degrees" in capsys.readouterr().out
    assert not (here / "out").exists()


def test_settings_from_a_newer_release_are_refused(here, capsys):
    (here / "new.json").write_text('{"Format": "qsmkit-settings", "FormatVersion": 99}')
    assert run("scan --settings new.json --out out") == 2
    assert "newer QSM Toolkit" in capsys.readouterr().err
