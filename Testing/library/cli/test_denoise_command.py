import json
import shutil

import numpy as np
import pytest

import qsmkit
from qsmkit.cli import main

TIMES = "--te 4 10 16 22 28"


@pytest.fixture
def here(raw_folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(raw_folder, "scan")
    return tmp_path


@pytest.fixture(scope="module")
def coarse():
    return qsmkit.simulate_scan(voxel_size=(5, 5, 5), lesions=0)


@pytest.fixture
def small(here, coarse):
    """Replaces the scan by a coarse one, for tests that do not judge the maps."""
    write_scan(coarse.scan)
    return coarse


def write_scan(scan):
    for name in ("magnitude", "phase"):
        qsmkit.write_volume(getattr(scan, name), f"scan/{name}.nii")


def run(line):
    return main(line.split())


def read(name):
    return qsmkit.read_volume(f"out/{name}.nii.gz").data


def test_the_results_are_closer_to_the_truth_and_serve_as_a_scan(here, raw):
    assert run("denoise scan --b0-direction 0 1 4 --out out") == 0
    clean = qsmkit.simulate_scan(
        voxel_size=(2.5, 2.5, 3), tilt_degrees=15, lesions=2, seed=2, snr=np.inf
    ).scan
    truth, inside = clean.magnitude.data * np.exp(1j * clean.phase.data), raw.mask.data
    error = (read("magnitude") * np.exp(1j * read("phase")) - truth)[inside]
    assert error.std() < 0.8 * np.sqrt(2) / 60
    assert np.allclose(read("magnitude") + read("residual"), raw.scan.magnitude.data, atol=1e-6)
    assert np.median(read("sigma")[inside]) == pytest.approx(1 / 60, rel=0.1)
    assert np.median(read("snr")[inside]) == pytest.approx(
        60 * np.median(clean.magnitude.data[inside, 0]), rel=0.1
    )
    assert np.median((read("t2star") * raw.r2star.data)[inside]) == pytest.approx(1, abs=0.06)
    assert read("rank").shape == inside.shape
    again = qsmkit.read_scan(qsmkit.ScanRequest(folder="out"))
    assert again.echo_times == raw.scan.echo_times
    assert np.allclose(again.phase.b0_direction, np.array([0, 1, 4]) / 17**0.5, atol=1e-5)


def test_a_magnitude_alone_takes_a_known_level_or_map(here, small):
    qsmkit.write_volume(small.mask.with_data(np.full(small.mask.data.shape, 0.03)), "known.nii")
    assert run("denoise scan --method mppca --window 3 --out out") == 0
    (here / "scan/phase.nii").unlink()
    for scan, noise, level in (
        (f"--magnitude scan/magnitude.nii {TIMES}", "0,02", 0.02),
        ("scan", "known.nii", 0.03),
    ):
        assert run(f"denoise {scan} --noise {noise} --out out") == 0
        assert np.allclose(read("sigma"), level)
    assert not (here / "out/phase.nii.gz").exists()


def test_uncombined_coils_stay_apart_and_give_the_true_decay(here):
    truth = qsmkit.simulate_scan(voxel_size=(4, 4, 4), coils=3, lesions=0)
    write_scan(truth.scan)
    assert run("denoise scan --out out") == 0
    assert read("phase").shape == truth.scan.phase.data.shape
    assert abs(np.median((read("r2star") - truth.r2star.data)[truth.mask.data])) < 2


def test_two_echoes_are_refused_and_run_skips_the_step(here, small, capsys):
    for name in ("magnitude", "phase"):
        qsmkit.write_volume(
            small.mask.with_data(getattr(small.scan, name).data[..., :2]), f"scan/{name}.nii"
        )
    assert run("denoise scan --te 4 10 --out out") == 2
    assert "it has 2 echoes" in capsys.readouterr().err
    assert not (here / "out").exists()
    assert run("run scan --te 4 10 --denoise-method auto --method tkd --no-report --out out") == 0
    assert any(
        "Denoising was skipped" in note
        for note in json.loads((here / "out/provenance.json").read_text())["Notes"]
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--window 99 --out out", "0 to 31"),
        ("--method mppca --phase-smoothing 1 --out out", "no such parameter"),
        ("--noise absent.nii --out out", "absent.nii: the file does not exist"),
        ("--noise -1 --out out", "not a noise level"),
    ],
)
def test_bad_options_are_named(here, capsys, line, words):
    assert run(f"denoise scan {line}") == 2
    assert words in capsys.readouterr().err
    assert not (here / "out").exists()


def test_the_input_is_never_overwritten(small, capsys):
    assert run("denoise scan --out out") == 0
    assert run("denoise out --out out") == 2
    assert "it is an input" in capsys.readouterr().err
