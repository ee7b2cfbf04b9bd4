import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from PySide6.QtCore import Qt

import qsmkit
from QSMToolkitLib.scene import nodes
from support.grids import restored

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("flips", [(), (0,)], ids=["right-handed", "left-handed"])
def test_a_saved_scene_reopens_with_its_bands_settings_and_ticks(user, head, tmp_path, flips):
    paths = [tmp_path / f"{name}.nii" for name in ("field", "mask", "magnitude")]
    for path in paths:
        qsmkit.write_volume(restored(getattr(head, path.stem), (0, 1, 2), flips), path)
    user.window.open_files(paths)
    user.settle()
    user.expand("Band borders")
    user.expand("Bands")
    user.choose("bands.transition", "bump")
    user.click_cell(1, 0)
    for control in ("thumbnail.1.1", "lock", "blend"):
        user.click(control)
    user.settle()
    state, picture = user.logic.state, user.pixels("Green")
    user.window.session.save_scene(tmp_path / "scene.mrb")

    user.start_afresh()
    assert user.find("sources").rowCount() == 0
    user.window.open_files([tmp_path / "scene.mrb"])
    assert not user.logic.bands.outdated(user.logic.state)
    user.settle()
    assert user.logic.state == state
    assert user.find("thumbnail.1.1").isChecked()
    assert user.find("lock").isChecked()
    assert user.find("bands.transition").currentText() == "bump"
    assert user.find("sources").item(1, 0).checkState() == Qt.CheckState.Unchecked
    assert np.abs(user.pixels("Green") - picture).mean() < 0.5

    user.click("reconstruct")
    user.settle()
    ignored = nodes.provenance(user.shown("Red+"))["ignored_sources"]
    assert ignored == [rank for rank, tick in enumerate(state.excluded, start=1) if tick]


def test_a_scene_of_format_version_1_opens_whole(user):
    user.window.open_files([FIXTURES / "viewer-scene-v1.mrb"])
    state = user.logic.state
    assert not user.logic.bands.outdated(state)
    user.settle()
    assert state.band_settings == qsmkit.BandSettings(scales=2, thresholds=[[0.08]])
    assert (state.band, state.method, state.parameters["threshold"]) == ((1, 0), "tkd", 0.2)
    assert state.sources[0].is_error
    assert state.excluded[:2] == (False, True)
    user.click("compare")
    assert nodes.provenance(user.shown("Red+"))["method"] == "tkd"


def test_a_scene_of_format_version_1_keeps_its_run_sweep_comparison_and_denoising(user):
    user.window.open_files([FIXTURES / "mapping-scene-v1.mrb"])
    user.settle()
    modules = user.window.modules
    modules.select("QSMToolkit")
    toolkit, denoising = (modules.widgets[name].panel for name in ("QSMToolkit", "MPPCADenoise"))
    assert user.message == ""
    assert user.find("background.method").currentData() == "lbv"
    assert toolkit.logic.inputs.source.nodes["phase"] == (denoising.logic.series("phase_after"),)
    assert nodes.provenance(toolkit.logic.output("chi"))["method"] == "tv"
    assert "LBV" in toolkit.logic.report()
    assert len(toolkit.sweep.plot.series[0].x) == 3
    assert user.find("figures").item(0, 0).text() == "Residual (%)"
    assert len(toolkit.compare.plot.series) == 1

    modules.select("MPPCADenoise")
    assert user.message == ""
    assert denoising.logic.is_current
    assert denoising.logic.inputs.settings["denoise"].settings.strength == 0.8
    assert (user.find("noise").value(), user.find("echo.value").value()) == (0.02, 12)
    assert user.find("shown").findText("T2*") >= 0
    assert len(denoising.cursor.decay.series[0].y) == 3


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (json.dumps({"version": 999}), "newer QSM Toolkit"),
        ("{", "damaged"),
        ('{"version": 1, "band": 3}', "damaged"),
    ],
)
def test_settings_that_cannot_be_read_are_reported_and_left_alone(user, tmp_path, state, message):
    user.logic.update()
    user.scene.GetSingletonNode("DipoleletViewer", "vtkMRMLScriptedModuleNode").SetParameter(
        "State", state
    )
    user.window.session.save_scene(tmp_path / "scene.mrb")
    user.window.open_files([tmp_path / "scene.mrb"])
    user.settle()
    assert message in user.message
    node = user.scene.GetSingletonNode("DipoleletViewer", "vtkMRMLScriptedModuleNode")
    assert node.GetParameter("State") == state


@pytest.mark.parametrize("name", ["cut.nii", "cut.mrb"])
def test_a_damaged_file_leaves_the_scene_as_it_is(opened, head_files, tmp_path, name):
    (tmp_path / name).write_bytes(head_files[0].read_bytes()[:5000])
    before = opened.snapshot()
    with pytest.raises(qsmkit.InputError, match=name):
        opened.window.open_files([head_files[1], tmp_path / name])
    assert opened.snapshot() == before


def test_view_opens_its_files_and_starts_to_search(user, head_files):
    command = psutil.Popen([sys.executable, "-m", "qsmkit", "view", *head_files])
    try:
        # The window is its child, and the worker, started by the search, its grandchild.
        user.wait_until(lambda: command.poll() is not None or len(command.children(True)) == 2)
        assert command.poll() is None
    finally:
        for child in command.children():
            child.terminate()
        command.wait()


def test_view_refuses_a_missing_file(user):
    command = [sys.executable, "-m", "qsmkit", "view", "absent.nii"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 2
    assert result.stderr.splitlines()[-1].startswith("qsmkit: error: absent.nii: the file does not")


def test_a_scene_of_format_version_2_keeps_its_result_and_edits(user, tmp_path):
    user = type(user)(user.window, "QSMToolkit")
    user.begin()
    user.window.open_files([FIXTURES / "mapping-scene-v2.mrb"])
    user.settle()
    result = user.logic.whole()
    assert result.settings["inversion"].method.name == "tkd"
    assert result.edits.excluded.data.any()
    assert user.find("statistics").item(1, 0).text() == "Sphere 1, radius 9 mm"
    assert "Press Create map" not in user.find("verdict").text()
    user.answer("saveResults", tmp_path)
    assert np.array_equal(qsmkit.read_volume(tmp_path / "chi.nii.gz").data, result.maps["chi"].data)


def test_the_run_in_a_scene_of_format_version_1_is_a_result_that_can_be_saved(user, tmp_path):
    user = type(user)(user.window, "QSMToolkit")
    user.begin()
    user.window.open_files([FIXTURES / "mapping-scene-v1.mrb"])
    user.settle()
    if user.find("showResult").isVisible():
        user.click("showResult")
        user.settle()
    user.answer("saveResults", tmp_path)
    chi = nodes.volume_from_node(user.logic.output("chi")).data.T
    assert np.array_equal(qsmkit.read_volume(tmp_path / "chi.nii.gz").data, chi)
    assert json.loads((tmp_path / "chi.json").read_text())["Method"] == "tv"
    assert "LBV" in (tmp_path / "report.html").read_text("utf-8")
