import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import slicer.util
from PySide6.QtCore import QPoint
from PySide6.QtTest import QTest

import qsmkit
from qsmkit.cli import main
from qsmkit.core.space.orientation import turned_like
from qsmkit.denoise.denoising import denoise_scan
from qsmkit.denoise.spectrum import window_spectrum
from qsmkit.relaxometry.denoised import MAPS
from QSMToolkitLib.database.simulated import write_scan
from QSMToolkitLib.scene import database_access, nodes
from QSMToolkitLib.scene.scans import ScanSource
from support.database import FileDatabase


@pytest.fixture
def module():
    return "MPPCADenoise"


@pytest.fixture(scope="module")
def expected(raw):
    return denoise_scan(raw.scan)


@pytest.fixture
def previewed(user, raw_folder):
    user.answer("browse", raw_folder)
    user.settle()
    return user


@pytest.fixture
def denoised(previewed):
    previewed.click("run")
    previewed.settle()
    return previewed


def values(node, raw):
    return turned_like(nodes.volume_from_node(node), raw.mask.grid).data


def voxel_at(position, raw):
    return tuple(np.rint(np.linalg.solve(raw.mask.affine, [*position, 1])[:3]).astype(int).tolist())


def test_the_preview_comes_at_once_and_follows_the_slices_and_the_echo(
    previewed, raw, raw_folder, expected
):
    user = previewed
    names = [user.shown(view).GetName() for view in ("Red", "Red+", "Red3")]
    scan = user.find("scanName").text()
    assert scan == raw_folder.name
    assert names == [f"{row}: {scan} (preview)" for row in ("Before", "After", "Removed")]
    heights = []
    for echo in (0, 3):
        user.find("echo").setValue(echo)
        user.scroll("Red")
        user.settle()
        user.settle()
        heights.append(voxel_at(user.logic.views.crossing(), raw)[2])
        after = values(user.shown("Red+"), raw)[:, :, heights[-1]]
        assert np.abs(after - expected.magnitude.data[:, :, heights[-1], echo]).max() < 2e-3
        assert user.pixels("Red3").std() > 20
    assert heights[0] != heights[1]
    assert user.find("echo.value").value() == 22
    user.type_into("echo.value", "11")
    assert user.find("echo").value() == 1


def test_a_script_can_choose_the_scan_straight_after_clearing_the_scene(user, raw_folder):
    user.scene.Clear(0)
    slicer.util.getModuleWidget("MPPCADenoise").showFolder(raw_folder)
    user.settle()
    assert user.shown().GetName().endswith("(preview)")
    assert user.find("echo").maximum() == 4


def test_a_run_gives_all_echoes_and_maps_and_a_change_returns_to_the_preview(
    denoised, raw, expected
):
    user = denoised
    assert user.shown("Red3").GetName().startswith("Removed: ")
    user.find("echo").setValue(4)
    before, after, removed = (values(user.shown(view), raw) for view in ("Red", "Red+", "Red3"))
    assert np.allclose(after, expected.magnitude.data[..., 4], atol=1e-4)
    assert np.allclose(before - after, removed, atol=1e-6)
    user.shown("Red").GetDisplayNode().SetWindowLevelMinMax(0, 0.5)
    assert user.shown("Red+").GetDisplayNode().GetWindow() == 0.5
    inside, shown = raw.mask.data, {}
    for role in ("sigma", "rank", "r2star", "t2star", "r_squared"):
        user.choose("shown", MAPS[role].title)
        user.find("shown").activated.emit(0)
        assert user.shown().GetName().endswith(", Vein-preserving MP-PCA")
        shown[role] = np.median(values(user.shown(), raw)[inside])
    assert shown["sigma"] == pytest.approx(1 / 60, rel=0.1)
    assert shown["t2star"] * shown["r2star"] == pytest.approx(1000, rel=0.01)
    assert shown["r_squared"] > 0.95
    user.choose("denoise.method", "mppca")
    user.settle()
    assert "settings have changed" in user.find("status").text()
    assert not any(user.find(name).isEnabled() for name in ("save", "handOver", "shown"))
    assert user.shown().GetName().endswith("(preview)")


def test_the_plots_follow_the_mouse_also_in_a_reopened_scene(denoised, raw, expected, tmp_path):
    user = denoised
    user.find("echo").setValue(2)
    user.window.session.save_scene(tmp_path / "scene.mrb")
    user.start_afresh()
    user.window.open_files([tmp_path / "scene.mrb"])
    user.settle()
    assert user.logic.is_current
    assert user.find("echo").value() == 2
    user.expand("At the cursor")
    canvas = user.window.views["Red+"].canvas
    QTest.mouseMove(canvas, canvas.rect().center())
    QTest.mouseMove(canvas, canvas.rect().center() + QPoint(25, 20))
    user.settle()
    voxel = voxel_at(user.logic.views.cursor(), raw)
    before, after, fit = user.panel.cursor.decay.series
    assert np.allclose(before.y, raw.scan.magnitude.data[voxel])
    assert np.allclose(np.interp(after.x, fit.x, fit.y), after.y, rtol=0.05)
    eigenvalues, edge = user.panel.cursor.eigenvalues.series
    whole = window_spectrum(raw.scan, voxel)
    assert np.allclose(eigenvalues.y, whole.eigenvalues, rtol=0.01)
    assert edge.y[0] == pytest.approx(whole.edge, rel=0.1)


def test_saving_writes_what_the_command_does_and_never_another_scans_result(
    denoised, raw_folder, tmp_path
):
    user = denoised
    assert 1.5 < float(re.search(r"about (.*) times", user.find("status").text())[1]) < 4
    (tmp_path / "phase.json").write_text('{"Manufacturer": "Siemens"}')
    user.answer("save", tmp_path)
    assert user.message.endswith("Choose another folder, or move the file.")
    assert user.panel.unsaved
    user.answer("save", tmp_path / "panel")
    assert user.message.startswith("Saved in")
    assert not user.panel.unsaved
    assert main(["denoise", str(raw_folder), "--out", str(tmp_path / "command")]) == 0
    for name in ("magnitude", "phase", "residual", *MAPS):
        paths = [tmp_path / source / name for source in ("panel", "command")]
        ours, theirs = (qsmkit.read_volume(f"{path}.nii.gz") for path in paths)
        assert np.allclose(ours.data, theirs.data, atol=1e-5), name
        assert np.allclose(ours.affine, theirs.affine)
        ours, theirs = (json.loads(path.with_suffix(".json").read_bytes()) for path in paths)
        checksums = dict.fromkeys(("Written", "Origins"))
        assert ours | checksums == theirs | checksums

    user.expand("Method")
    user.type_into("noise", "0.02")
    (tmp_path / "empty").mkdir()
    user.answer("browse", tmp_path / "empty")
    assert user.find("status").text() == "The views still show another scan."
    assert not user.find("save").isEnabled()
    assert user.logic.inputs.noise == 0


def test_no_b0_is_asked_for_and_none_is_left_over_from_another_scan(user, raw_folder, tmp_path):
    scan = shutil.copytree(raw_folder, tmp_path / "scan")
    (scan / "params.json").write_text('{"TE": [4, 10, 16, 22, 28]}')
    user.panel.open_scan(ScanSource(folder=str(raw_folder), field_strength=7))
    user.answer("browse", scan)
    assert not user.find("scanFieldStrength").isVisible()
    user.click("run")
    user.settle()
    assert user.logic.last["field_strength"] == 0
    assert "B0" not in user.find("details").text()
    user.answer("save", tmp_path / "out")
    assert "MagneticFieldStrength" not in json.loads((tmp_path / "out/phase.json").read_bytes())


def test_the_result_of_a_scan_in_the_database_is_filed_under_its_study(user, tmp_path):
    head = qsmkit.simulate_scan(voxel_size=(8, 8, 8), echo_times=[0.004, 0.008, 0.012], lesions=0)
    write_scan(head.scan, tmp_path / "dicom", "Abel")
    database_access.use(FileDatabase(tmp_path / "storage").link(tmp_path / "dicom"))
    try:
        user.start_afresh()
        user.choose("scanKind", "The DICOM database")
        user.wait_until(user.find("databaseScan").count)
        user.find("databaseScan").setCurrentIndex(0)
        user.settle()
        for _ in range(2):
            user.click("run")
            user.settle()
    finally:
        database_access.use(None)
    tree = user.scene.GetSubjectHierarchyNode()
    for node in (user.logic.series("after"), *map(user.logic.output, ("after", "r2star"))):
        study = tree.GetItemParent(tree.GetItemParent(tree.GetItemByDataNode(node)))
        assert tree.GetItemName(tree.GetItemParent(study)).endswith("(ABEL)")


def test_a_scene_of_release_440c77a_opens_whole_and_its_result_can_be_saved(user, tmp_path):
    user.window.open_files([Path(__file__).parents[1] / "fixtures/denoise-scene-v1.mrb"])
    user.settle()
    assert user.find("status").text() == "The scan is denoised."
    user.type_into("echo.value", "16")
    user.answer("save", tmp_path)
    magnitude, r2star = (
        qsmkit.read_volume(tmp_path / f"{n}.nii.gz") for n in ("magnitude", "r2star")
    )
    shown = turned_like(nodes.volume_from_node(user.shown("Red+")), magnitude.grid)
    assert np.array_equal(magnitude.data[..., 3], shown.data)
    assert np.median(r2star.data) == pytest.approx(21.334238)
    assert json.loads((tmp_path / "phase.json").read_bytes())["MagneticFieldStrength"] == 7


def test_one_click_hands_the_result_to_the_toolkit(denoised, raw, expected):
    denoised.click("handOver")
    denoised.settle()
    assert denoised.find("found").text().count("denoised beforehand, by auto") == 1
    denoised.click("run")
    denoised.settle()
    chi = qsmkit.process_scan(expected.scan, qsmkit.RunSettings().choose("denoise", "off")).chi.data
    assert qsmkit.nrmse(values(denoised.shown(), raw), chi, chi != 0) < 1


def test_magnitudes_in_the_scene_are_denoised_with_a_known_noise_level(user, raw):
    for echo in range(5):
        user.window.session.add_volume(
            raw.mask.with_data(raw.scan.magnitude.data[..., echo]), f"mag_e{echo}"
        )
    user.choose("scanKind", "Volumes in the scene")
    user.type_into("echoTimes", "4 10 16 22 28")
    user.expand("Method")
    user.type_into("noise", "0.02")
    user.click("run")
    user.settle()
    assert np.allclose(slicer.util.arrayFromVolume(user.logic.output("sigma")), 0.02)
    assert "no phase" in user.find("details").text()
    assert not user.find("handOver").isEnabled()


def test_a_scan_from_the_scene_is_sent_once_and_again_only_when_needed(user, monkeypatch):
    worker, sent = user.panel.jobs.worker, []
    submit = worker.submit

    def counting(task, request, *callbacks):
        sent.append(len(request.volumes))
        submit(task, request, *callbacks)

    def preview(echo):
        user.find("echo").setValue(echo)
        user.settle()
        return slicer.util.arrayFromVolume(user.shown()).copy()

    monkeypatch.setattr(worker, "submit", counting)
    user.click("loadExample")
    user.settle()
    second, third = preview(1), preview(2)
    assert np.count_nonzero(sent) == 1
    assert third.mean() < second.mean()
    worker.stop()
    assert np.array_equal(preview(1), second)
    edited = user.logic.inputs.source.nodes["magnitude"][0].GetNthDataNode(2)
    slicer.util.arrayFromVolume(edited)[:] *= 0.5
    slicer.util.arrayFromVolumeModified(edited)
    assert np.allclose(preview(2), third / 2)
    assert np.count_nonzero(sent) == 3


def test_two_echoes_are_refused_with_the_reason_and_cancel_changes_nothing(
    previewed, raw, tmp_path
):
    user, before = previewed, previewed.snapshot()[:2]
    user.click("run")
    user.click("cancel")
    user.settle()
    assert user.message == "Cancelled."
    for name in ("magnitude", "phase"):
        qsmkit.write_volume(
            raw.mask.with_data(getattr(raw.scan, name).data[..., :2]), tmp_path / f"{name}.nii"
        )
    (tmp_path / "params.json").write_text('{"TE": [4, 10], "B0": 3}')
    user.answer("browse", tmp_path)
    assert "it has 2 echoes" in user.message
    assert user.snapshot()[:2] == before
