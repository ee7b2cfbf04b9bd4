import csv

import pytest

import qsmkit
from qsmkit.cli import main
from support.grids import restored


@pytest.fixture
def folder(tmp_path, head, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("field", "mask", "chi", "lesions"):
        qsmkit.write_volume(getattr(head, name), f"{name}.nii")
    half = restored(head.chi.with_data(head.chi.data / 2), (1, 0, 2))
    qsmkit.write_volume(half, "=half.nii")
    return tmp_path


def test_compare_prints_and_writes_one_table(folder, capsys):
    line = "compare =half.nii --reference chi.nii --mask mask.nii --regions lesions.nii --csv t.csv"
    assert main(line.split()) == 0
    printed = capsys.readouterr()
    assert "=half.nii is on another grid" in printed.err
    assert printed.out.splitlines()[1].split() == ["NRMSE", "(%)", "50", "-"]
    half, reference = csv.DictReader((folder / "t.csv").read_text().splitlines())
    assert half["Map"] == "'=half.nii"
    assert float(half["Slope"]) == pytest.approx(0.5)
    assert float(half["Region 2 (ppm)"]) == pytest.approx(
        float(reference["Region 2 (ppm)"]) / 2, 1e-4
    )
    assert reference["Slope"] == ""


def test_compare_needs_no_reference(folder, capsys):
    assert main(["compare", "chi.nii", "--mask", "mask.nii", "--field", "field.nii"]) == 0
    labels = [line.split(" (")[0] for line in capsys.readouterr().out.splitlines()[1:]]
    assert labels == ["Residual", "Near-cone content"]


def test_compare_never_writes_over_an_input(folder, capsys):
    before = (folder / "chi.nii").read_bytes()
    assert main(["compare", "chi.nii", "--mask", "mask.nii", "--csv", "chi.nii"]) == 2
    assert "would be overwritten" in capsys.readouterr().err
    assert (folder / "chi.nii").read_bytes() == before


def test_the_help_gives_each_methods_own_default(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "2000")
    with pytest.raises(SystemExit):
        main(["invert", "--help-all"])
    text = capsys.readouterr().out
    assert "30.0 for medi-l2; 10.0 for nmedi" in text
    assert "For ndi, tikhonov: Weight α" in text
