"""Writing into a folder that holds earlier results."""

import json
import shutil
from pathlib import Path

import pytest

import qsmkit
from qsmkit.cli import main
from qsmkit.io.replacing import replacing_results
from qsmkit.io.sidecar import write_record
from support import dicom_files
from support.scan_files import Truth

ANOTHER = "qsmkit: warning: Earlier results of another scan were replaced"
RUN = "--method tkd --mask mask.nii --no-report"


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """Scan a is DICOM with five echoes, and b has one echo. Results of a are in out."""
    folder = tmp_path_factory.mktemp("two-scans")
    truth = qsmkit.simulate_scan(voxel_size=(5, 5, 5))
    scan = truth.scan
    first = Truth(1000 * scan.magnitude.data, scan.phase.data, scan.phase.affine, scan.echo_times)
    dicom_files.write_all(folder / "a", dicom_files.siemens(first))
    for name in ("magnitude", "phase"):
        volume = getattr(scan, name)
        qsmkit.write_volume(volume.with_data(volume.data[..., 1]), folder / f"b/{name}.nii")
    (folder / "b/params.json").write_text(json.dumps({"TE": [scan.echo_times[1]], "B0": 3}))
    qsmkit.write_volume(truth.mask, folder / "mask.nii")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert main(["run", "a", "--method", "tkd", "--mask", "mask.nii", "--out", "out"]) == 0
    return folder


@pytest.fixture
def command(inputs, tmp_path, monkeypatch, capsys):
    """Runs a line, and returns its warnings."""
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "here"))

    def run(line):
        assert main(line.split()) == 0
        lines = capsys.readouterr().err.splitlines()
        return "\n".join(line for line in lines if "warning" in line and "results" in line)

    return run


def names(folder):
    return {path.relative_to(folder).as_posix() for path in Path(folder).rglob("*")}


def test_another_scan_leaves_only_its_own_results_and_the_users_files(command):
    assert {"pacs/chi_0001.dcm", "pacs/r2star_0001.dcm", "dicom/chi_0001.dcm"} < names("out")
    assert command("bands out/localfield.nii.gz --mask out/mask.nii.gz --out out") == ""
    assert command("denoise a --method mppca --window 3 --out out") == ""
    Path("out/notes.txt").write_text("mine")
    shutil.copy(next(Path("a").iterdir()), "out/pacs/chi_0999.dcm")
    assert command(f"run b {RUN} --out out").startswith(ANOTHER)
    assert command(f"run b {RUN} --out fresh") == ""
    assert names("out") == names("fresh") | {"notes.txt", "pacs", "pacs/chi_0999.dcm"}


def test_the_same_scan_read_another_way_gets_no_warning(command):
    Path("out/notes.txt").write_text("mine")
    assert command(f"run a {RUN} --phase-sign flip --no-dicom --out out") == ""
    assert "notes.txt" in names("out")
    assert not names("out") & {"pacs", "dicom", "report.html"}


def test_a_result_that_the_user_has_changed_stays_and_is_named(command):
    Path("out/report.html").write_text("my own report")
    shutil.copy("out/chi.nii.gz", "out/r2star.nii.gz")
    assert "new ones: r2star.nii.gz, report.html." in command(f"run b {RUN} --out out")
    assert Path("out/report.html").read_text() == "my own report"


@pytest.mark.parametrize("has_record", [True, False])
def test_results_without_a_list_of_files_are_replaced_too(command, has_record):
    record = json.loads(Path("out/provenance.json").read_text())
    Path("out/provenance.json").unlink()
    if has_record:
        del record["Origins"], record["Written"]
        Path("out/provenance.json").write_text(json.dumps(record))
    assert "another scan" in command("run b --method tkd --mask mask.nii --out out")
    assert not names("out") & {"pacs", "dicom", "r2star.nii.gz", "r2star.json"}


@pytest.mark.parametrize(
    "line",
    [
        "bands out/{}.nii.gz --mask mask.nii --scales 2 --out new",
        "invert out/{}.nii.gz --mask mask.nii --method tkd --out new/chi.nii",
        "sti out/{}.nii.gz --mask mask.nii --method cosmos --force --out new",
    ],
)
def test_the_other_commands_warn_too(command, line, monkeypatch):
    monkeypatch.setattr("qsmkit.report.figures.Sections.save_bands", lambda *_, **__: None)
    assert command(line.format("localfield")) == ""
    assert command(line.format("localfield").replace("mask.nii", "out/mask.nii.gz")) == ""
    assert command(line.format("chi")).startswith(ANOTHER)


def test_one_command_names_anothers_results_of_other_data_and_keeps_them(command):
    before = names("out")
    shutil.copy("out/chi.nii.gz", "other.nii.gz")
    assert "results of qsmkit run" in command("bands other.nii.gz --out out")
    assert before < names("out")


def test_nothing_is_removed_beyond_the_folder_or_among_the_inputs(tmp_path):
    out = tmp_path / "out"

    def write(origin, *files, inputs=()):
        with replacing_results(out, "bands", [], inputs) as new:
            new.come_from([], origin)
            write_record(new.staging / "bands.json", {})
            for name in files:
                (new.staging / name).write_text("same")

    write("first", "input", "old", "moved")
    (out / "moved").rename(tmp_path / "moved")
    record = out / "bands.json"
    record.write_text(record.read_text().replace('"moved"', '"../moved"'))
    write("second", inputs=[out / "input"])
    assert names(tmp_path) == {"moved", "out", "out/input", "out/bands.json"}


def test_a_users_files_outrank_the_outputs_that_release_0_2_did_not_have(raw_result, tmp_path):
    shutil.copy(
        Path(__file__).parents[2] / "fixtures/provenance-v1.json", tmp_path / "provenance.json"
    )
    own = dict.fromkeys(("swi.nii.gz", "swi.json", "lesions.csv", "nuclei.csv"), b"mine")
    for name, content in own.items():
        (tmp_path / name).write_bytes(content)
    for _ in range(2):
        warnings = qsmkit.save_result(raw_result, tmp_path)
        assert {name: (tmp_path / name).read_bytes() for name in own} == own
        assert sum("was not written" in warning for warning in warnings) == 2
        assert (tmp_path / "swimip.nii.gz").exists()
