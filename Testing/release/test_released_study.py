"""The settings, provenance and cohort that release 440c77a wrote give its maps today."""

import json
import shutil
from pathlib import Path

import pytest

from qsmkit.cli import main
from support import cohorts
from support.release import (
    ROUNDING,
    WITH_ITS_MASK,
    WITH_OUR_MASK,
    assert_holds,
    assert_same_map,
    unpack_study,
)


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(unpack_study(tmp_path))


def read(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_its_settings_give_its_map():
    assert (
        main(["run", "bids/sub-1", "--settings", "settings.json", "--no-report", "--out=new"]) == 0
    )
    assert_same_map("new/chi.nii.gz", "chosen/chi.nii.gz", WITH_OUR_MASK)
    used = read("new/provenance.json")["Steps"]
    for step, choice in read("settings.json")["Steps"].items():
        assert used[step]["method"] == choice["method"]
        assert used[step]["parameters"].items() >= choice["parameters"].items()


def test_its_provenance_repeats_its_map_with_all_its_files_and_entries(capsys):
    assert main(["run", "--repeat", "run/provenance.json", "--out", "new"]) == 0
    assert "differs" not in capsys.readouterr().err
    assert_same_map("new/chi.nii.gz", "run/chi.nii.gz", WITH_ITS_MASK)
    assert_same_map("new/localfield.nii.gz", "run/localfield.nii.gz", ROUNDING)
    assert contents("new").keys() >= set(Path("files.txt").read_text().split())
    assert_holds(read("new/provenance.json"), read("run/provenance.json"))


def test_its_cohort_takes_a_new_subject_and_is_resumed_with_nothing_lost(monkeypatch):
    mapped = cohorts.map_in_this_process(monkeypatch)
    out, first = Path("cohort"), "sub-1/anat"
    shutil.copytree(out, "released")
    Path("bids/sub-2/anat").mkdir(parents=True)
    for path in Path("bids", first).iterdir():
        shutil.copy(path, path.as_posix().replace("sub-1", "sub-2"))
    row = cohorts.table(out)["sub-1"]

    assert main(["batch", "bids", "--out", "cohort", "--participant-label", "2"]) == 0
    assert mapped == ["sub-2"]
    assert contents(out / first) == contents(f"released/{first}")
    assert cohorts.statuses(out) == {"sub-1": "done", "sub-2": "done"}

    assert main(["batch", "bids", "--out", "cohort"]) == 0
    assert "sub-2" not in mapped
    cohorts.assert_nothing_half_written(out)
    assert_holds(read(out / "cohort.json"), read("released/cohort.json"))
    for subject, now in cohorts.table(out).items():
        assert now.keys() >= row.keys()
        assert_same_map(out / now["chimap"], Path("released", row["chimap"]), WITH_OUR_MASK)
        for old in Path("released", first).iterdir():
            new = out / subject / "anat" / old.name.replace("sub-1", subject)
            assert new.is_file()
            if old.suffix == ".json":
                assert read(new).keys() >= read(old).keys(), new.name
