import csv
import json
import shutil

import numpy as np
import pytest

import qsmkit
from qsmkit.cli import main
from qsmkit.core.space.orientation import turned_like
from qsmkit.phantoms.anatomy import depth_inside
from qsmkit.report.page import report_page
from qsmkit.result.packing import packed, unpacked
from qsmkit.steps.nuclei import NO_ATLAS
from support.cohorts import QUICK, add_scan, map_in_this_process


@pytest.fixture(scope="module")
def result(raw, own_atlas):
    settings = qsmkit.RunSettings().choose("reference", "csf")
    return qsmkit.map_scan(raw.scan, settings, atlas=own_atlas, outputs=["chi", "csf", "nuclei"])


@pytest.fixture
def files(result, tmp_path):
    """The map as another tool might store it: in ppb, in another voxel order, with NaN around."""
    chi, mask = result.maps["chi"], result.maps["mask"]
    values = np.where(mask.data, 1000 * chi.data, np.nan).transpose(1, 2, 0)
    qsmkit.write_volume(qsmkit.Volume(values, chi.affine[:, [1, 2, 0, 3]]), tmp_path / "chi.nii.gz")
    for name in ("mask", "magnitude", "nuclei"):
        qsmkit.write_volume(result.maps[name], tmp_path / f"own-{name}.nii")
    return tmp_path


def _measure(folder, *options):
    given = folder / "chi.nii.gz", "--mask", folder / "own-mask.nii", "--out", folder, *options
    return main(["measure", *map(str, given)])


def _rows(folder):
    with (folder / "nuclei.csv").open() as stream:
        return list(csv.DictReader(stream))


def test_an_own_atlas_measures_its_regions_on_a_tilted_scan(raw, result, simulated_nuclei):
    rows, labels = result.tables["nuclei"], result.maps["nuclei"].data
    assert [(row.label, row.title) for row in rows[:2]] == [
        (100, "left Putamen"),
        (200, "right Putamen"),
    ]
    points = raw.chi.grid.to_ras(np.moveaxis(np.indices(labels.shape), 0, -1))
    for row in rows:
        mirror = [1 if row.side == "right" else -1, 1, 1]
        true = depth_inside(points * mirror, *simulated_nuclei[row.region]) > 0
        found = labels == row.label
        assert 2 * np.sum(true & found) / (true.sum() + found.sum()) > 0.8
        assert row.mean == pytest.approx(result.maps["chi"].data[labels == row.label].mean(), 1e-4)
        assert row.r2star > 18
        assert (row.position[0] > 0) == (row.side == "right")


def test_csf_becomes_zero_and_the_report_gives_its_size_and_the_credit(raw, result):
    fluid, page = result.maps["csf"].data, report_page(result)
    assert abs(raw.chi.data[fluid].mean()) < 0.002
    assert result.maps["chi"].data[fluid].mean() == pytest.approx(0, abs=1e-6)
    assert f"SD {result.reference.spread:.4f} ppm, in {fluid.sum() * 18.75 / 1000:.1f} mL" in page
    assert page.count("Drawn by &lt;the&gt; laboratory.") >= 2


def test_a_stored_result_keeps_its_table(result):
    stored = unpacked(json.loads(json.dumps(packed(result))), result.maps)
    assert stored.tables["nuclei"] == result.tables["nuclei"]


def test_a_faulty_atlas_is_refused_before_the_work(raw, tmp_path):
    stages = []
    with pytest.raises(qsmkit.InputError, match="does not exist"):
        qsmkit.map_scan(raw.scan, atlas=tmp_path / "no", progress=lambda _, s: stages.append(s))
    assert not stages


def test_measure_gives_what_the_run_gave_and_leaves_no_stale_table(
    result, files, own_atlas, monkeypatch, capsys
):
    monkeypatch.setenv("QSMKIT_ATLAS", str(own_atlas))
    assert _measure(files, "--magnitude", files / "own-magnitude.nii") == 0
    assert "converted to ppm" in capsys.readouterr().err
    labels = qsmkit.read_volume(files / "nuclei.nii.gz")
    assert labels.grid.matches(qsmkit.read_volume(files / "chi.nii.gz").grid)
    own = result.maps["nuclei"]
    assert np.count_nonzero(turned_like(labels, own.grid).data != own.data) <= 2
    rows = _rows(files)
    assert list(rows[0])[:6] == ["label", "region", "side", "mean", "sd", "volume"]
    means = [row.mean for row in result.tables["nuclei"]]
    assert [float(row["mean"]) for row in rows] == pytest.approx(means, abs=1e-3)
    assert "laboratory" in json.loads((files / "nuclei.json").read_text())["Credit"]

    monkeypatch.delenv("QSMKIT_ATLAS")
    assert _measure(files) == 0
    assert capsys.readouterr().err.count("qsmkit atlas --download") == 1
    assert "--" not in NO_ATLAS
    assert not list(files.glob("nuclei.*"))
    assert "r,a,s,kind,volume,total" in (files / "lesions.csv").read_text()


def test_measure_takes_corrected_labels_and_warns_of_an_offset(result, files, capsys):
    chi, labels = result.maps["chi"], result.maps["nuclei"]
    qsmkit.write_volume(chi.with_data(chi.data + 0.5), files / "chi.nii.gz")
    qsmkit.write_volume(labels.with_data(3 * (labels.data == 100)), files / "own-nuclei.nii")
    assert _measure(files, "--nuclei", files / "own-nuclei.nii") == 0
    assert "that offset is in every" in capsys.readouterr().err
    (row,), mean = _rows(files), result.tables["nuclei"][0].mean
    assert (row["region"], row["side"]) == ("putamen", "left")
    assert float(row["mean"]) == pytest.approx(mean + 0.5, abs=1e-4)

    options = "--reference-method", "csf", "--magnitude", files / "own-magnitude.nii"
    assert _measure(files, "--nuclei", files / "own-nuclei.nii", *options) == 0
    assert float(_rows(files)[0]["mean"]) == pytest.approx(mean, abs=2e-3)
    assert _measure(files, "--reference-method", "csf") == 2
    assert "no magnitude" in capsys.readouterr().err
    assert (files / "csf.nii.gz").exists()


def test_a_cohort_is_mapped_again_once_it_has_an_atlas(tmp_path, own_atlas, monkeypatch):
    mapped = map_in_this_process(monkeypatch)
    add_scan(tmp_path / "study", "sub-01")
    command = ["batch", str(tmp_path / "study"), "--out", str(tmp_path / "out"), *QUICK[:2]]
    assert main([*command, "--atlas", str(tmp_path)]) == 2
    assert main(command) == 0
    assert main([*command, "--atlas", str(own_atlas)]) == 0
    assert mapped == ["sub-01"]
    with (tmp_path / "out" / "cohort.tsv").open() as stream:
        (row,) = csv.DictReader(stream, delimiter="\t")
    assert float(row["Pallidum_left"]) > float(row["Thalamus_left"])
    assert main([*command, "--atlas", str(shutil.copytree(own_atlas, tmp_path / "moved"))]) == 0
    assert not mapped
    columns = json.loads((tmp_path / "out" / "cohort.json").read_text("utf-8"))
    assert columns["Pallidum_left"] == {
        "Description": "Mean susceptibility of the left Pallidum, relative to the mean of the "
        "whole brain",
        "Units": "ppm",
        "Credit": "Drawn by <the> laboratory.",
    }
    assert "not a diagnosis" in columns["possible_bleeds"]["Description"]
    page = (tmp_path / "out" / "cohort.html").read_text("utf-8")
    assert "<td>Pallidum</td><td>left</td><td>1</td>" in page
