import json
import os
import re
import shutil
import sys
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest

import qsmkit
from qsmkit.cli import main
from qsmkit.cohort import mapping
from qsmkit.cohort.derivatives import Derivatives
from support.cohorts import (
    QUICK,
    add_scan,
    add_top_sidecars,
    assert_finished,
    assert_nothing_half_written,
    stamps,
    statuses,
    table,
    tiny,
)
from support.scan_files import save

FIXTURES = Path(__file__).parents[2] / "fixtures"
pytestmark = pytest.mark.usefixtures("mapped")


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def test_a_data_set_gives_derivatives_reports_and_a_ranking(bids, out, batch, tmp_path):
    noisy, clean = "sub-01_ses-a_acq-fast_run-1", "sub-01_ses-a_acq-fast_run-2"
    add_scan(bids, noisy, snr=20, sidecars=False)
    add_scan(bids, clean, sidecars=False)
    add_top_sidecars(bids)
    (bids / "sub-02").mkdir()
    before = stamps(bids)
    assert batch("--mask-method", "bet") == 0  # A threshold's maps are too poor to be ranked.
    assert stamps(bids) == before
    rows = table(out)
    assert [(name, row["rank"]) for name, row in rows.items()] == [
        (clean, "1"),
        (noisy, "2"),
        ("sub-02", "n/a"),
    ]
    assert [rows[clean][key] for key in ("session", "acquisition", "run")] == ["a", "fast", "2"]
    assert float(rows[noisy]["field_noise"]) > 2 * float(rows[clean]["field_noise"])
    assert rows[clean]["chimap"] == f"sub-01/ses-a/anat/{clean}_Chimap.nii.gz"
    assert read(out / "cohort.json").keys() >= rows[clean].keys()

    anat, description = out / "sub-01/ses-a/anat", read(out / "dataset_description.json")
    sidecar = read(anat / f"{clean}_Chimap.json")
    assert (description["DatasetType"], sidecar["Units"]) == ("derivative", "ppm")
    for source in sidecar["Sources"]:
        assert (out / description["DatasetLinks"]["raw"] / source.split(":")[2]).is_file()
    ignored = (out / ".bidsignore").read_text().split()
    standard = {path.name for path in anat.glob(f"{clean}*") if not any(map(path.match, ignored))}
    suffixes = ("Chimap", "R2starmap", "desc-brain_mask", "desc-final_mask")
    assert standard == {f"{clean}_{s}{end}" for s in suffixes for end in (".json", ".nii.gz")}

    page = (out / "cohort.html").read_text(encoding="utf-8")
    assert page.index(noisy) < page.index(clean)
    links = set(re.findall(r'(?:href|src)="([^"]+)"', page))
    assert len(links) == 5
    assert all((out / unquote(link)).is_file() for link in links)
    assert f"QSM report: {clean}" in (anat / f"{clean}_report.html").read_text(encoding="utf-8")

    repeat = ["--repeat", anat / f"{clean}_provenance.json", "--out", tmp_path / "again"]
    assert main(["run", "--no-report", *map(str, repeat)]) == 0
    maps = (out / rows[clean]["chimap"], tmp_path / "again/chi.nii.gz")
    assert np.array_equal(*(qsmkit.read_volume(path).data for path in maps))


def test_bad_subjects_are_reported_and_the_others_finish(bids, out, batch, capsys):
    anat = {number: add_scan(bids, f"sub-{number}") for number in range(1, 7)}
    next(anat[1].glob("*echo-2_part-phase*.nii")).write_bytes(b"cut off")
    next(anat[2].glob("*.json")).write_text("{")
    for number, pattern in ((3, "*part-phase*"), (4, "*echo-2*"), (5, "*.json")):
        for path in anat[number].glob(pattern):
            path.unlink()
    assert batch() == 2
    rows, printed = table(out), capsys.readouterr()
    causes = ("truncated", "not valid JSON", "only magnitude", "echo 2 of the", "gives the times")
    for number, cause in enumerate(causes, 1):
        row = rows[f"sub-{number}"]
        assert (row["status"], row["rank"]) == ("failed", "n/a")
        assert row["remarks"].startswith(str(Path(f"sub-{number}/anat/sub-")))
        assert cause in row["remarks"]
        assert printed.err.count(row["remarks"]) == 1
    assert "1 of 6 scans mapped" in printed.out
    assert [path.name for path in out.glob("sub-*")] == ["sub-6"]
    for path in filter(Path.is_file, out.rglob("*")):
        assert b"ller's study" not in path.read_bytes()


def test_a_fault_of_ours_fails_one_scan_and_keeps_its_earlier_results(
    bids, out, batch, monkeypatch
):
    add_scan(bids, "sub-1")
    assert batch() == 0
    before = stamps(out)
    monkeypatch.setattr(mapping, "measure_quality", lambda *arguments: 1 / 0)
    assert batch("--redo") == 1
    assert "ZeroDivisionError" in table(out)["sub-1"]["remarks"]
    assert stamps(out) == before
    assert not list(out.glob(".qsmkit-batch-*"))


def test_a_rerun_maps_only_what_has_changed(bids, out, batch, mapped, tmp_path, capsys):
    anat = add_scan(bids, "sub-1")
    add_scan(bids, "sub-2")

    def rerun(*options):
        assert batch(*options) == 0
        return mapped

    assert rerun("--participant-label", "2") == ["sub-2"]
    assert statuses(out) == {"sub-2": "done", "sub-1": "not run"}
    assert rerun() == ["sub-1"]
    before, rows = stamps(out), table(out)
    for path in stamps(bids):
        os.utime(path, (1, 1))
    assert (rerun(), stamps(out), table(out)) == ([], before, rows)
    moved = shutil.copytree(bids, tmp_path / "moved")
    moved_out = moved / out.relative_to(bids)
    assert main(["batch", str(moved), "--out", str(moved_out), *QUICK]) == 0
    assert mapped == []

    image = next(anat.glob("*echo-1_part-mag*.nii"))
    image.write_bytes(image.read_bytes()[:-4] + bytes(4))
    assert rerun() == ["sub-1"]
    assert capsys.readouterr().err.count("sub-1: earlier results of other images") == 1
    (bids / "sub-2/sub-2_MEGRE.json").write_text('{"ImagingFrequency": 123.2}')
    assert rerun() == ["sub-2"]
    (out / "sub-1/anat/sub-1_Chimap.nii.gz").write_bytes(b"")
    (out / "sub-2/anat/sub-2_batch.json").write_text('{"FormatVersion": 1}')
    assert rerun() == ["sub-1", "sub-2"]
    assert rerun("--r2star-method", "off", "--participant-label", "sub-1") == ["sub-1"]
    assert not list(out.glob("sub-1/anat/*R2star*"))
    assert statuses(out) == {"sub-1": "done", "sub-2": "done"}
    assert sum("other settings" in row["remarks"] for row in table(out).values()) == 1
    assert rerun() == ["sub-1"]


def test_publishing_that_is_cut_short_anywhere_leaves_no_mixed_results(
    bids, out, batch, monkeypatch
):
    """What is visible before each change to the scan's files is what a kill there would leave."""
    add_scan(bids, "sub-1")
    assert batch() == 0
    old, seen = stamps(out), []

    def watched(change):
        return lambda *given, **named: seen.append(stamps(out)) or change(*given, **named)

    with monkeypatch.context() as patch:
        for name in ("unlink", "replace"):
            patch.setattr(Path, name, watched(getattr(Path, name)))
        assert batch("--redo") == 0
    new = stamps(out)
    assert {len(state) for state in seen} == set(range(len(new) + 1))
    record, chimap = (out / f"sub-1/anat/sub-1_{end}" for end in ("batch.json", "Chimap.nii.gz"))
    for state in seen:
        assert state.items() <= old.items() or state.items() <= new.items()
        assert chimap not in state or state.keys() | {record} == new.keys()
        assert record not in state or chimap in state
    assert_finished(out, 1)


def test_own_masks_and_regions_are_used_and_watched(bids, out, batch, mapped, tmp_path):
    add_scan(bids, "sub-1", sidecars=False)
    add_scan(bids, "sub-2", sidecars=False)
    own, brain = tmp_path / "own", tiny().mask
    labels = brain.data * (1 + (np.indices(brain.data.shape)[0] > len(brain.data) // 2))
    save(own / "sub-1/anat/sub-1_dseg.nii", labels.astype(np.uint8), brain.affine)
    mask = save(own / "sub-1/anat/sub-1_mask.nii", brain.data.astype(np.uint8), brain.affine)
    options = [
        "--masks",
        own,
        "--regions",
        own,
        "--reference-label",
        2,
        "--te",
        "4,10,16",
        "--b0",
        3,
    ]
    assert batch(*options) == 2
    assert table(out)["sub-2"]["remarks"].startswith(f"{Path('own/sub-2/anat')}: it holds no mask")
    used = qsmkit.read_volume(out / "sub-1/anat/sub-1_desc-brain_mask.nii.gz")
    assert np.array_equal(used.data, brain.data)
    reference = (out / "sub-1/anat/sub-1_regions.csv").read_text().splitlines()[3].split(",")
    assert reference[0] == "Label 2"
    assert abs(float(reference[4])) < 1e-6
    save(mask, (labels == 2).astype(np.uint8), brain.affine)
    assert (batch(*options), mapped) == (2, ["sub-1"])


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege")
def test_a_data_set_of_links_is_mapped_and_can_be_repeated(bids, out, batch, tmp_path):
    """DataLad keeps images so, and leaves the links broken until they are fetched."""
    for number, path in enumerate(add_scan(bids, "sub-1").glob("*.nii")):
        path.symlink_to(path.rename(tmp_path / f"object{number}"))
    for path in add_scan(bids, "sub-2").glob("*echo-3*.nii"):
        path.unlink()
        path.symlink_to(tmp_path / "absent")
    assert batch() == 2
    assert "does not exist" in table(out)["sub-2"]["remarks"]
    assert (
        main(["run", "--repeat", str(out / "sub-1/anat/sub-1_provenance.json"), "--dry-run"]) == 0
    )


def test_a_dry_run_lists_the_scans_and_writes_nothing(bids, batch, capsys):
    add_scan(bids, "sub-1")
    (bids / "sub-2").mkdir()
    assert batch("--dry-run") == 0
    assert capsys.readouterr().out == "sub-1: to map\nsub-2: no scan\n"
    assert not (bids / "derivatives").exists()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("absent --out out", "does not exist"),
        ("raw/sub-1 --out out", "no folder named sub-"),
        ("other --out out", "no subject has a gradient-echo scan"),
        ("raw --out raw", "mix with the raw scans"),
        ("raw --out raw/sub-1/qsm", "mix with the raw scans"),
        ("raw --out other", "does not come from qsmkit batch"),
        ("raw --out described", "qsmkit batch did not make"),
        ("raw --out ours", "results of another data set"),
        ("raw --out described/dataset_description.json", "cannot be written"),
        ("raw --out out --participant-label 2", "holds no sub-2"),
        ("raw --out out --masks described", "no folder named sub-"),
        ("raw --out other --masks other", "would be overwritten"),
        ("raw --out out --reference-label 1", "no label map"),
        ("raw --out out --b0 3000", "not a scanner's field strength"),
        ("raw --out out --scheduler=", "address is empty"),
    ],
)
def test_what_would_spoil_every_scan_is_refused_first(tmp_path, monkeypatch, capsys, line, words):
    monkeypatch.chdir(tmp_path)
    add_scan(Path("raw"), "sub-1")
    ours = {"GeneratedBy": [{"Name": "qsmkit"}], "DatasetLinks": {"raw": "../other"}}
    for folder, description in (("described", {"Name": "theirs"}), ("ours", ours)):
        Path(folder).mkdir()
        Path(folder, "dataset_description.json").write_text(json.dumps(description))
    Path("other/sub-1").mkdir(parents=True)
    before = set(tmp_path.rglob("*")), stamps(tmp_path, "**/*")
    assert main(["batch", *line.split()]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert words in message
    assert (set(tmp_path.rglob("*")), stamps(tmp_path, "**/*")) == before


def test_two_runs_cannot_share_a_folder(bids, out, batch, capsys):
    add_scan(bids, "sub-1")
    first = Derivatives(out, bids)
    with first.opened():
        assert batch() == 2
        assert first.work.is_dir()
    assert "another qsmkit batch" in capsys.readouterr().err


def test_what_the_user_adds_to_the_description_stays(bids, out):
    with Derivatives(out, bids).opened():
        path = out / "dataset_description.json"
    added = {"Name": "Étude", "Authors": ["A", "B"]}
    text = json.dumps(read(path) | added | {"DatasetLinks": {}}, ensure_ascii=False)
    path.write_text(text, encoding="cp1252")
    with pytest.raises(qsmkit.InputError, match="as UTF-8"), Derivatives(out, bids).opened():
        pass
    assert path.read_text(encoding="cp1252") == text
    path.write_text(text, encoding="utf-16")
    (out / "README").write_text("mine")
    with Derivatives(out, bids).opened():
        assert read(path).items() >= added.items()
    assert (out / "README").read_text() == "mine"


def test_the_stored_formats_keep_their_entries_and_a_newer_one_is_refused(bids, out, batch):
    add_scan(bids, "sub-1")
    assert batch() == 0
    record = out / "sub-1/anat/sub-1_batch.json"
    assert read(out / "cohort.json").keys() >= read(FIXTURES / "cohort-v1.json").keys()
    sample, now = read(FIXTURES / "batch-scan-v1.json"), read(record)
    # The sample's hashes and sizes are those of the machine that made it.
    local = {key: now[key] for key in ("SoftwareVersion", "Settings", "Inputs", "OutputBytes")}
    record.write_text(json.dumps(sample | local | {"Warnings": ["From the sample."]}))
    assert batch() == 0
    assert table(out)["sub-1"]["remarks"] == "From the sample."
    assert sample["Inputs"].keys() == now["Inputs"].keys()
    assert sample["OutputBytes"].keys() <= now["OutputBytes"].keys()
    assert_nothing_half_written(out)

    record.write_text(json.dumps(now | {"FormatVersion": 2}))
    before = stamps(out)
    assert batch() == 2
    assert "newer QSM Toolkit" in table(out)["sub-1"]["remarks"]
    assert stamps(out) == before
