import numpy as np
import pytest
import slicer.util

import qsmkit
from qsmkit.core.space.orientation import turned_like
from qsmkit.inversion.reconstruction import inversion_methods
from QSMToolkitLib.scene import nodes

TITLES = {name: method.label for name, method in inversion_methods().items()}
NAMES = [TITLES["tkd"], TITLES["tv"], TITLES["auto"], "chi"]


@pytest.fixture
def module():
    return "QSMToolkit"


@pytest.fixture
def tuning(user, head):
    """The head's local field under Tune, with no run before."""
    for name in ("field", "mask", "chi"):
        user.window.session.add_volume(getattr(head, name), name)
    for section in ("Tune", "Sweep", "Compare"):
        user.expand(section)
    user.choose("tune.field", "field")
    user.choose("tune.mask", "mask")
    return user


def on_view(user, like, view="Red"):
    return turned_like(nodes.volume_from_node(user.shown(view)), like.grid).data


def press(user, name):
    user.click(name)
    user.settle()


def keep(user, method):
    user.choose("tune.method", method)
    user.settle()
    press(user, "keep")


def cells(table):
    return {
        table.item(row, 0).text(): [
            table.item(row, n).text() for n in range(1, table.columnCount())
        ]
        for row in range(table.rowCount())
    }


def test_tuning_after_a_run_starts_from_the_runs_map(user, raw_folder, raw_maps):
    user.answer("browse", raw_folder)
    press(user, "run")
    user.expand("Tune")
    assert user.find("dial0.title").text().endswith("(auto)")
    assert user.find("dial0.value").value() > 0
    press(user, "solve")
    assert user.shown().GetName().startswith(f"{raw_folder.name}: Tuned map (")
    assert np.abs(on_view(user, raw_maps.chi) - raw_maps.chi.data).max() < 1e-3


def test_a_slider_shows_iterates_and_only_its_last_value_counts(tuning, head):
    press(tuning, "solve")
    process, dial, seen = tuning.panel.jobs.worker.process_id, tuning.find("dial0"), []
    node = tuning.shown()
    tag = node.AddObserver("ModifiedEvent", lambda *_: seen.append(nodes.provenance(node)))
    for step in (2, 4, 6):  # Further than this, the default starts from zero again.
        dial.setValue(dial.maximum() // 2 + step)
        assert dial.isEnabled()
    tuning.settle()
    node.RemoveObserver(tag)
    weight = tuning.logic.inputs.settings["inversion"].settings.regularization
    assert {r["parameters"]["regularization"] for r in seen if "parameters" in r} <= {0, weight}
    assert any(record["method"] == "unfinished" for record in seen)
    assert tuning.find("inversion.auto.regularization").value() == pytest.approx(weight, abs=1e-6)
    assert tuning.panel.jobs.worker.process_id == process
    cold = qsmkit.invert(qsmkit.prepare_field(head.field, head.mask), regularization=weight)
    assert qsmkit.nrmse(on_view(tuning, head.chi), cold.chi.data, head.mask.data) < 10
    history = nodes.provenance(node)["history"]
    assert len(tuning.panel.tune.plot.series[0].y) == len(history)
    assert max(history) < 0.5 < max(cold.history)  # From zero, the first change is the whole map.


def test_a_new_worker_or_an_edited_field_is_sent_again(tuning, head):
    tuning.choose("tune.method", "tkd")
    tuning.settle()
    before = on_view(tuning, head.chi).copy()
    field = slicer.util.getNode("field")
    slicer.util.arrayFromVolume(field)[...] *= 2
    slicer.util.arrayFromVolumeModified(field)
    for _ in range(2):
        press(tuning, "solve")
        assert np.allclose(on_view(tuning, head.chi), 2 * before, atol=1e-5)
        tuning.panel.jobs.stop()


def test_a_sweep_is_scrubbed_marked_saved_and_taken_over(tuning, head, tmp_path):
    tuning.choose("tune.method", "tv")
    tuning.settle()
    tuning.type_into("sweep.from", "0,00001")
    tuning.type_into("sweep.to", "7")
    press(tuning, "sweep")
    assert "Smoothing: 7.0 is out of range. Use a number from 0 to" in tuning.message
    tuning.type_into("sweep.to", "0.01")
    tuning.find("sweep.count").setValue(4)
    press(tuning, "sweep")
    tuning.window.session.save_scene(tmp_path / "scene.mrb")
    tuning.window.open_files([tmp_path / "scene.mrb"])
    tuning.settle()
    curve, corner, _ = tuning.panel.sweep.plot.series
    assert list(curve.x) == sorted(curve.x)
    assert corner.x[0] in curve.x[1:-1]
    for number, weight in ((3, 0.01), (0, 1e-5)):
        tuning.find("swept").setValue(number)
        expected = qsmkit.invert(
            qsmkit.prepare_field(head.field, head.mask), "tv", regularization=weight
        )
        assert np.abs(on_view(tuning, head.chi) - expected.chi.data).max() < 2e-3
    press(tuning, "useSwept")
    assert tuning.logic.inputs.settings["inversion"].settings.regularization == 1e-5
    press(tuning, "keep")
    assert (
        tuning.find("map0").findChild(type(tuning.find("compareView"))).currentText()
        == f"{TITLES['tv']}, regularization 1e-05"
    )


def test_maps_are_compared_in_linked_rows_with_their_figures(tuning, head):
    for method in ("tkd", "tv", "auto"):
        keep(tuning, method)
    press(tuning, "compareMaps")
    assert set(cells(tuning.find("figures"))) == {"Residual (%)", "Near-cone content (%)"}
    tuning.window.session.add_volume(head.lesions, "lesions")
    tuning.choose("regions", "lesions")
    tuning.choose("truth", "chi")
    press(tuning, "compareMaps")
    views = ("Green", "Green+", "Green3", "Green4")
    assert [tuning.shown(view).GetName() for view in views] == NAMES
    maps = [on_view(tuning, head.chi, view).copy() for view in views]
    scores = [qsmkit.nrmse(chi, head.chi.data, head.mask.data) for chi in maps[:3]]
    assert list(map(float, cells(tuning.find("figures"))["NRMSE (%)"])) == pytest.approx(
        scores, rel=1e-3
    )
    mean = float(cells(tuning.find("regionMeans"))["Label 1"][2])
    assert mean == pytest.approx(maps[2][head.lesions.data == 1].mean(), rel=1e-3)
    tuning.shown("Green3").GetDisplayNode().SetWindowLevelMinMax(-0.5, 0.5)
    tuning.scroll("Green")
    tuning.settle()
    assert {tuning.shown(view).GetDisplayNode().GetWindow() for view in views} == {1}
    assert len({round(tuning.slice_node(view).GetSliceOffset(), 3) for view in views}) == 1
    assert [one.name for one in tuning.panel.compare.plot.series] == NAMES

    tuning.choose("compareView", "Differences")
    tuning.settle()
    difference = (on_view(tuning, head.chi, "Green+") - (maps[1] - maps[3]))[head.mask.data > 0]
    assert np.ptp(difference) < 1e-5
    for view, name in (
        ("Data residuals", f"{NAMES[2]} residual"),
        ("k-space", f"{NAMES[2]} k-space"),
    ):
        tuning.choose("compareView", view)
        tuning.settle()
        assert tuning.shown("Green3").GetName() == name
        assert tuning.pixels("Green3").std() > 5
    press(tuning, "compareBands")
    assert tuning.shown("Green4").GetName().startswith("chi: Band j0 m0")


def test_the_profile_follows_the_slices_or_a_line_and_another_grid_is_reported(tuning, head):
    ramp = qsmkit.Volume(np.indices((40, 50, 40))[2] * 0.01, np.diag([4.0, 4, 4, 1]))
    ramp.affine[:3, 3] = (-80, -100, -80)
    tuning.window.session.add_volume(ramp, "ramp")
    tuning.choose("map0", "chi")
    tuning.choose("map1", "ramp")
    press(tuning, "compareMaps")
    assert "ramp is on another grid" in tuning.message
    tuning.logic.views.jump_to((0, 0, 20))
    tuning.settle()
    assert np.allclose(tuning.panel.compare.plot.series[1].y, 0.25)
    line = tuning.scene.AddNewNodeByClass("vtkMRMLMarkupsLineNode", "Line")
    for height in (0, 40):
        line.AddControlPoint(0, 0, height)
    tuning.choose("profileLine", "Line")
    tuning.settle()
    drawn = tuning.panel.compare.plot.series[1]
    assert np.allclose(drawn.y, 0.2 + drawn.x / 400)
    line.SetNthControlPointPosition(1, 0, 0, 20)
    tuning.settle()
    assert tuning.panel.compare.plot.series[1].x[-1] == pytest.approx(20)


def test_without_a_field_or_a_map_the_buttons_say_what_is_missing(user):
    for section, name, words in [
        ("Tune", "solve", "Press Create map"),
        ("Sweep", "sweep", "Press Create map"),
        ("Compare", "keep", "no finished map"),
        ("Compare", "compareMaps", "no map is chosen"),
    ]:
        user.expand(section)
        press(user, name)
        assert words in user.message
