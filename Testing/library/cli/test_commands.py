import csv
import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest

import qsmkit
from qsmkit.cli import main
from qsmkit.pipeline.job import write_settings

FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.fixture
def folder(tmp_path, head, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("field", "mask", "magnitude"):
        qsmkit.write_volume(getattr(head, name), f"{name}.nii")
    return tmp_path


def run(line):
    try:
        return main(line.split())
    except SystemExit as stop:
        return stop.code


def test_bands_writes_everything_in_the_contract(folder, head):
    assert run("bands field.nii --mask mask.nii --out out") == 0
    names = [f"band_j{j}_m{m}" for j in range(4) for m in range(3)] + ["coarse"]
    bands = [qsmkit.read_volume(f"out/{name}.nii.gz") for name in names]
    assert all(band.grid.matches(head.field.grid) for band in bands)
    assert np.abs(sum(band.data for band in bands) - head.field.data).max() < 1e-5

    energy, weights = (qsmkit.read_volume(f"out/{n}.nii.gz").data for n in ("energy", "weights"))
    jumps = head.jumps.data > 0
    assert jumps.flat[energy.argmax()]
    assert weights[jumps].max() < 0.1 < 0.9 < np.median(weights[head.mask.data > 0])
    rows = list(csv.DictReader((folder / "out/sources.csv").read_text().splitlines()))
    voxel = np.linalg.inv(head.field.affine) @ [*(float(rows[0][axis]) for axis in "ras"), 1]
    assert jumps[tuple(np.rint(voxel[:3]).astype(int))]
    assert rows[0]["verdict"] == "phase error"
    assert matplotlib.image.imread("out/bands.png").std() > 0.1


def test_a_second_run_with_fewer_bands_leaves_none_of_the_first(folder):
    assert run("bands field.nii --out out --scales 3 --transition bump") == 0
    assert run("bands field.nii --out out --scales 2 --thresholds 0.1 0.3 --thresholds 0.1") == 0
    names = sorted(path.name[5:10] for path in (folder / "out").glob("band_*"))
    assert names == ["j0_m0", "j0_m1", "j0_m2", "j1_m0", "j1_m1"]


@pytest.mark.parametrize(
    ("options", "method", "expected"),
    [
        ("", "tv", {"regularization": 0.002, "max_iterations": 5}),
        ("--method tv --max-iterations 3", "tv", {"regularization": 0.002, "max_iterations": 3}),
        ("--method tikhonov", "tikhonov", {"regularization": 0}),
    ],
)
def test_invert_takes_a_settings_file_under_its_options(folder, options, method, expected):
    tuned = qsmkit.RunSettings().choose("inversion", "tv", regularization=0.002, max_iterations=5)
    write_settings(tuned, folder / "tuned.json")
    assert run(f"invert field.nii --mask mask.nii --settings tuned.json --out x.nii {options}") == 0
    record = json.loads((folder / "x.json").read_text())
    assert record["Method"] == method
    assert expected.items() <= record["Parameters"].items()


def test_a_record_never_replaces_the_settings_file(folder):
    write_settings(qsmkit.RunSettings(), folder / "x.json")
    before = (folder / "x.json").read_text()
    assert run("invert field.nii --mask mask.nii --settings x.json --out x.nii") == 2
    assert (folder / "x.json").read_text() == before


def test_invert_writes_the_map_and_its_record(folder, head, capsys):
    assert run("invert field.nii --mask mask.nii --magnitude magnitude.nii --out a/chi.nrrd") == 0
    assert qsmkit.nrmse(qsmkit.read_volume("a/chi.nrrd").data, head.chi.data, head.mask.data) < 25
    printed = capsys.readouterr()
    assert "4 phase errors" in printed.out
    assert "Reconstructing" in printed.err
    text = (folder / "a/chi.json").read_text()
    assert "field.nii" not in text
    record, released = json.loads(text), json.loads((FIXTURES / "record-v1.json").read_text())
    assert record["Figures"]["regularization"] > 0
    assert released.keys() <= record.keys()
    assert released["Parameters"].keys() <= record["Parameters"].keys()


@pytest.mark.parametrize("echo_time", ["20", "0.02"])
def test_radians_give_the_map_that_ppm_gives(folder, head, echo_time):
    qsmkit.write_volume(head.field.with_data(head.field.data * 16.0513), "phase.nii")
    common = "--mask mask.nii --method tkd --threshold 0.2"
    assert run(f"invert field.nii {common} --out a.nii") == 0
    assert run(f"invert phase.nii {common} --units rad --te {echo_time} --b0 3 --out b.nii") == 0
    np.testing.assert_allclose(*(qsmkit.read_volume(n).data for n in ("a.nii", "b.nii")), atol=1e-4)


def test_repairs_are_printed_and_recorded(folder, head, capsys):
    data = head.field.data * 128
    data[30, 30, 20:25] = np.nan
    qsmkit.write_volume(head.field.with_data(data), "odd.nii")
    assert run("invert odd.nii --mask mask.nii --method tkd --out chi.nii") == 0
    for text in (capsys.readouterr().err, (folder / "chi.json").read_text()):
        assert "5 voxels" in text
        assert "probably in Hz" in text


BAD_INPUTS = {
    "absent.nii --mask mask.nii": "absent.nii: the file does not exist",
    "cut.nii --mask mask.nii": "cut.nii: it is truncated",
    "field.nii --mask cut.nii": "cut.nii: it is truncated",
    "echoes.nii --mask mask.nii": "echoes.nii: it is 4D",
    "slice.nii --mask mask.nii": "slice.nii: it is a single slice",
    "field.nii --mask empty.nii": "empty.nii: the mask is empty",
    "field.nii --mask mask.nii --units hz": "field.nii: a field in Hz",
    "field.nii --mask mask.nii --units rad --b0 3": "field.nii: a field in radians",
    "field.nii --mask mask.nii --b0 3000": "B0: 3000",
    "field.nii --mask mask.nii --te soon": "'soon' is not a number",
    "field.nii --mask mask.nii --b0-direction 0 0 0": "not a direction",
    "field.nii --mask mask.nii --max-sources 0": "max_sources: 0 is out of range",
    ". --mask mask.nii": "it is a folder",
}


@pytest.mark.parametrize("command", ["invert {} --out new/chi.nii", "bands {} --out new"])
@pytest.mark.parametrize("arguments", BAD_INPUTS)
def test_bad_input_gives_one_message_and_no_output(folder, head, command, arguments, capfd):
    data = head.field.data
    odd = {"echoes": np.stack([data, data], -1), "slice": data[:, :, 25:26], "empty": 0 * data}
    for name, values in odd.items():
        qsmkit.write_volume(head.field.with_data(values), f"{name}.nii")
    (folder / "cut.nii").write_bytes((folder / "field.nii").read_bytes()[:9000])
    before = set(folder.iterdir())
    assert run(command.format(arguments)) == 2
    (message,) = capfd.readouterr().err.splitlines()
    assert BAD_INPUTS[arguments] in message
    assert set(folder.iterdir()) == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--out field.nii", "it is an input"),
        ("--out scanner.nii", "which qsmkit did not write"),
        ("--out chi.png", "no image format"),
        ("--out mask.nii/chi.nii", "cannot be written"),
        ("--out chi.nii --method fansi-tv", "needs the echo time"),
        ("--out chi.nii --threshold 0.1", "no such parameter"),
    ],
)
def test_invert_refuses_without_touching_a_file(folder, options, message, capsys):
    (folder / "scanner.json").write_text('{"EchoTime": 0.02}')
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert run(f"invert field.nii --mask mask.nii {options}") == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_without_a_display_the_demo_writes_pictures_and_view_says_why(folder, monkeypatch, capfd):
    monkeypatch.delenv("DISPLAY", raising=False)
    coarse = partial(qsmkit.simulate_scan, voxel_size=(3, 3, 3))  # The wheel's test runs it whole.
    monkeypatch.setattr("qsmkit.cli.demo.simulate_scan", coarse)
    assert run("demo --out demo") == 0
    assert "there is no display" in capfd.readouterr().out
    for picture in ("streaks.png", "bands/bands.png"):
        assert matplotlib.image.imread(folder / "demo" / picture).std() > 0.1
    assert run("run --repeat demo/provenance.json --out again --no-report") == 0
    first, again = (qsmkit.read_volume(f"{out}/chi.nii.gz").data for out in ("demo", "again"))
    assert np.abs(first - again).max() < 1e-4
    assert run("view") == 2
    assert "there is no display" in capfd.readouterr().err


@pytest.mark.parametrize("command", ["demo", "view", "run", "denoise", "bands", "invert"])
def test_help_prints_on_an_ascii_console(command):
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    arguments = [sys.executable, "-m", "qsmkit", command, "--help-all"]
    assert f"usage: qsmkit {command}" in subprocess.check_output(
        arguments, env=environment, text=True
    )
