import json
from pathlib import Path

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk  # noqa: N813

import qsmkit
from qsmkit import InputError, RunSettings
from qsmkit.cli import main
from qsmkit.engine.engine import Engine
from qsmkit.engine.step import Given, Step
from qsmkit.pipeline.job import read_job
from qsmkit.pipeline.run import Pipeline
from qsmkit.result.packing import packed, unpacked
from qsmkit.steps import HOME, MAPS, ORDER, TABLES
from support.grids import restored

QUICK = RunSettings().choose("inversion", "tkd")


def test_the_engine_reads_a_possible_need_only_when_the_step_does():
    switch, number, calls = Given("switch"), Given("number"), []
    double = Step("double", "", lambda run: 2 * run[number], needs=(number,), cost=1)
    last = Step(
        "last",
        "",
        lambda run: run[switch] and run[double],
        needs=(switch,),
        may_need=(double,),
        cost=1,
    )
    engine = Engine()
    for is_on, value, computed in [
        (0, 1, ["last"]),
        (0, 2, []),
        (1, 2, ["double", "last"]),
        (1, 2, []),
        (1, 3, ["double", "last"]),
    ]:
        engine.run([last], {}, {switch: is_on, number: value}, lambda *call: calls.append(call))
        assert (engine.computed, engine[last]) == (computed, is_on * 2 * value)
    assert all(0 <= fraction <= 1 for fraction, _ in calls)


def test_declarations_have_names_of_their_own_and_masks_that_exist():
    assert len({step.name for step in ORDER}) == len(ORDER)
    assert len(MAPS) + len(TABLES) == len(HOME)
    assert {output.within for output in MAPS.values()} <= {"", *MAPS}
    numbers = [output.pacs.number for output in MAPS.values() if output.pacs]
    assert sorted(numbers) == list(range(1, len(numbers) + 1))


def test_progress_rises_to_its_end(raw):
    seen = []
    qsmkit.map_scan(raw.scan, QUICK, progress=lambda fraction, stage: seen.append(fraction))
    assert seen == sorted(seen)
    assert seen[-1] == pytest.approx(1)


def test_only_what_the_outputs_need_is_computed_and_written(raw, raw_folder, raw_result, tmp_path):
    pipeline = Pipeline(raw.scan)
    pipeline.run(QUICK, outputs=["r2star"])
    assert pipeline.engine.computed == ["import", "denoise", "mask", "r2star"]

    assert (
        main(["run", str(raw_folder), "--outputs", "Chi,mask.nii.gz", "--out", str(tmp_path)]) == 0
    )
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"chi.nii.gz", "chi.json", "mask.nii.gz", "mask.json", "provenance.json"}
    record = json.loads((tmp_path / "provenance.json").read_text())
    assert record["Warnings"] == list(raw_result.verdict.warnings)
    assert main(["run", str(raw_folder), "--outputs", "iron", "--out", str(tmp_path)]) == 2


def test_a_revised_result_is_the_one_that_a_whole_run_gives(raw, raw_result):
    edits = {"regions": raw.lesions, "reference_region": raw.lesions, "exclude": raw.lesions}
    turned = {name: restored(volume, (2, 0, 1), (1,)) for name, volume in edits.items()}
    settings = RunSettings().choose("inversion", "tv")
    stored = unpacked(json.loads(json.dumps(packed(raw_result))), raw_result.maps)
    revised = qsmkit.revise_result(stored, settings, **turned)
    whole = qsmkit.map_scan(raw.scan, settings, **edits)
    assert revised.maps.keys() == whole.maps.keys()
    for name, volume in whole.maps.items():
        np.testing.assert_allclose(revised.maps[name].data, volume.data, atol=1e-4, err_msg=name)
    assert (revised.verdict.warnings, revised.notes) == (whole.verdict.warnings, whole.notes)
    means = [[row.mean for row in one.tables["regions"]] for one in (revised, whole)]
    assert means[0] == pytest.approx(means[1], abs=1e-5)
    assert len(raw_result.tables["regions"]) == 1


def test_measuring_and_saving_start_no_reconstruction(raw, raw_result, tmp_path, monkeypatch):
    monkeypatch.setattr("qsmkit.steps.inversion.invert", lambda *_, **__: 1 / 0)
    measured = qsmkit.revise_result(raw_result, regions=raw.lesions)
    assert measured.verdict == raw_result.verdict
    assert qsmkit.save_result(measured, tmp_path) == []
    saved = qsmkit.read_volume(tmp_path / "chi.nii.gz")
    assert np.array_equal(saved.data, raw_result.maps["chi"].data)
    assert "Label 2" in (tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(InputError, match="needs the scan's echoes"):
        qsmkit.revise_result(raw_result, RunSettings().choose("background", "lbv"))


def test_a_repeat_reproduces_a_map_with_excluded_spots(raw, raw_folder, tmp_path):
    plain = qsmkit.map_scan(raw_folder, RunSettings().choose("inversion", "tv"), outputs=["chi"])
    found = qsmkit.find_sources(qsmkit.prepare_field(plain.maps["localfield"], plain.maps["mask"]))
    corrected = qsmkit.revise_result(plain, exclude=found.exclusion([True, False]))
    assert [spot.is_ignored for spot in corrected.tables["sources"]] == [True, False]
    qsmkit.save_result(corrected, tmp_path / "first")
    record = tmp_path / "first/provenance.json"
    assert len(json.loads(record.read_text())["ExcludedSpots"]["Centres"]) == 1
    assert main(["run", "--repeat", str(record), "--out", str(tmp_path / "again")]) == 0
    again = qsmkit.read_volume(tmp_path / "again/chi.nii.gz").data
    np.testing.assert_allclose(again, corrected.maps["chi"].data, atol=1e-5)
    assert np.abs(again - plain.maps["chi"].data).max() > 0.05
    assert not (tmp_path / "again/mask.nii.gz").exists()

    damaged = json.loads(record.read_text())
    damaged["ExcludedSpots"]["Voxels"] = damaged["ExcludedSpots"]["Voxels"][:20]
    record.write_text(json.dumps(damaged))
    assert main(["run", "--repeat", str(record), "--out", str(tmp_path / "again")]) == 2


@pytest.mark.parametrize("form", [str, nibabel.load, lambda path: sitk.ReadImage(str(path))])
def test_paths_and_other_libraries_images_serve_as_volumes(raw, tmp_path, form):
    given = {"field": raw.local_field, "mask": raw.mask}
    for name, volume in given.items():
        qsmkit.write_volume(restored(volume, (1, 2, 0), (0,)), tmp_path / f"{name}.nii")
    field, mask = (form(tmp_path / f"{name}.nii") for name in given)
    expected = qsmkit.invert(qsmkit.prepare_field(*given.values()), "tkd").chi
    chi = qsmkit.invert(qsmkit.prepare_field(field, mask=mask), "tkd").chi
    assert chi.grid.matches(restored(expected, (1, 2, 0), (0,)).grid)
    np.testing.assert_allclose(chi.data, restored(expected, (1, 2, 0), (0,)).data, atol=1e-4)
    assert qsmkit.Comparison([field, chi], mask).maps[0].grid.matches(chi.grid)
    assert qsmkit.invert(field, "tkd").chi.data.any()


def test_a_folder_serves_as_a_scan_and_a_bare_array_is_refused(raw, raw_folder, raw_result):
    assert qsmkit.read_scan(raw_folder).echo_times == pytest.approx(raw.scan.echo_times)
    with pytest.raises(InputError, match="not an image with a position"):
        qsmkit.revise_result(raw_result, regions=raw.lesions.data)


def test_a_provenance_file_of_format_version_2_gives_its_edits():
    job = read_job(Path(__file__).parents[2] / "fixtures/provenance-v2.json")
    assert job.settings["inversion"].method.name == "tkd"
    assert job.volumes["excluded"].data.any()
    assert job.dismissed == ((1.0, 2.0, 3.0),)
