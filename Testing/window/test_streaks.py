import numpy as np
import pytest
import slicer
import slicer.util
from PySide6.QtCore import Qt, QTimer
from PySide6.QtTest import QTest

import qsmkit
from qsmkit import metrics
from qsmkit.core.base.notices import without_flags
from qsmkit.dipolelets.wording import PLAIN_VERDICTS
from QSMToolkitLib.scene import nodes

VIEWS = ("Red", "Green", "Yellow")


def chi(user, role):
    return nodes.volume_from_node(user.logic.store.reference(role)).data.T


def depth_of(user, view, position):
    return (np.linalg.inv(user.geometry(view)) @ [*position, 1])[2]


def start_endless_run(user):
    user.expand("Advanced")
    user.type_into("inversion.auto.tolerance", "0")
    user.type_into("inversion.auto.max_iterations", "5000")
    before = user.snapshot()
    user.click("reconstruct")
    user.wait_until(lambda: user.find("progress").value() > 0)
    return before


def assert_next_run_works(user):
    user.type_into("inversion.auto.max_iterations", "10")
    user.click("reconstruct")
    user.settle()
    assert user.shown("Red+").GetName().startswith("field: After (")


def test_the_table_lists_the_sources_and_a_click_jumps_there(opened, head):
    expected = qsmkit.find_sources(qsmkit.prepare_field(head.field, head.mask)).sources
    table = opened.find("sources")
    rows = range(table.rowCount())
    kinds = [table.item(row, 1).text().rpartition(",")[0] for row in rows]
    assert kinds == [PLAIN_VERDICTS[source.verdict] for source in expected]
    ticks = [table.item(row, 0).checkState() == Qt.CheckState.Checked for row in rows]
    assert ticks == [source.is_error for source in expected]
    opened.click_cell(2, 1)
    position = opened.logic.state.sources[2].position
    np.testing.assert_allclose(position, expected[2].position, atol=2.6)
    assert [depth_of(opened, view, position) for view in VIEWS] == pytest.approx([0] * 3, abs=1e-4)


def test_the_legend_of_a_band_has_decimals(opened):
    legend = slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(opened.shown().GetDisplayNode())
    assert float(legend.GetLabelFormat() % 0.004) == 0.004


def test_a_click_follows_the_fields_transform(opened):
    transform = opened.scene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    matrix = np.eye(4)
    matrix[:3, 3] = 10, -20, 30
    slicer.util.updateTransformMatrixFromArray(transform, matrix)
    inputs = opened.logic.inputs
    for node in (inputs.field, inputs.mask, inputs.magnitude):
        node.SetAndObserveTransformNodeID(transform.GetID())
    opened.click("showBands")
    opened.settle()
    opened.click_cell(1, 1)
    moved = opened.logic.state.sources[1].position + matrix[:3, 3]
    assert [depth_of(opened, view, moved) for view in VIEWS] == pytest.approx([0] * 3, abs=1e-4)
    assert opened.shown().GetParentTransformNode() is transform
    assert opened.message == ""


def test_one_button_shows_before_and_after_in_linked_views(opened, head):
    opened.expand("Advanced")
    opened.click("outline")
    opened.click("reconstruct")
    opened.settle()
    truth = head.chi.data, head.mask.data, head.lesions.data
    before, after = (
        metrics.tissue_nrmse(chi(opened, role), *truth) for role in ("Before", "After")
    )
    assert after < before / 2
    assert nodes.provenance(opened.shown("Red+"))["method"] == "auto"

    beside_error = np.add(opened.logic.state.sources[0].position, 0.7)
    upper, lower = (opened.colour_at(view, beside_error)[2] for view in ("Green", "Green+"))
    assert upper < 5 or upper > 250
    assert 90 < lower < 165
    start = opened.slice_node("Green").GetSliceOffset()
    opened.scroll("Green+")
    assert opened.slice_node("Green").GetSliceOffset() != start
    assert (
        opened.slice_node("Green").GetSliceOffset() == opened.slice_node("Green+").GetSliceOffset()
    )


def test_a_tick_overrides_the_verdict_and_outlasts_a_new_search(opened):
    def outline_pixels(channel):
        pixels = opened.pixels("Red")
        return np.count_nonzero(2 * pixels[..., channel] - pixels.sum(axis=-1) > 60)

    red, green = outline_pixels(0), outline_pixels(1)
    opened.click_cell(0, 0)
    assert outline_pixels(0) < red
    assert outline_pixels(1) > green
    opened.expand("Advanced")
    opened.click("search")
    opened.settle()
    assert opened.logic.state.sources[0].is_error
    assert not opened.logic.state.excluded[0]

    opened.click("reconstruct")
    opened.settle()
    labels = chi(opened, "Sources")
    assert np.abs(chi(opened, "After")[labels == 1]).max() > 0.3
    assert 1 not in nodes.provenance(opened.shown("Red+"))["ignored_sources"]


def test_the_window_responds_during_a_run_and_cancel_changes_nothing(opened):
    before = start_endless_run(opened)
    ticks = []
    QTimer.singleShot(0, lambda: ticks.append(opened.panel.jobs.busy))
    QTest.qWait(20)
    assert ticks == [True]
    opened.click("thumbnail.1.1")
    assert "j1 m1" in opened.shown().GetName()
    opened.click("thumbnail.0.0")

    worker = opened.panel.jobs.worker.process_id
    opened.click("cancel")
    opened.settle()
    assert opened.message == "Cancelled."
    assert opened.snapshot() == before
    assert_next_run_works(opened)
    assert opened.panel.jobs.worker.process_id == worker


@pytest.mark.parametrize(
    ("fate", "message"), [("kill", "stopped unexpectedly"), ("suspend", "Cancelled")]
)
def test_a_killed_or_stuck_worker_is_reported_and_the_next_run_works(opened, fate, message):
    import psutil

    before = start_endless_run(opened)
    getattr(psutil.Process(opened.panel.jobs.worker.process_id), fate)()
    if fate == "suspend":
        opened.click("cancel")
    opened.settle()
    assert message in opened.message
    assert opened.snapshot() == before
    assert_next_run_works(opened)


def test_closing_the_scene_stops_the_run(opened):
    start_endless_run(opened)
    opened.scene.Clear(0)
    assert not opened.panel.jobs.busy
    opened.settle()
    assert not slicer.util.getNodesByClass("vtkMRMLVolumeNode")


def test_the_method_form_reaches_the_solver(opened):
    opened.expand("Advanced")
    opened.choose("inversion.method", "fansi-tv")
    opened.click("reconstruct")
    opened.settle()
    assert "needs the echo time" in opened.message
    opened.type_into("echoTime", "20")
    opened.type_into("fieldStrength", "3")
    opened.type_into("inversion.fansi-tv.max_iterations", "7")
    opened.click("reconstruct")
    opened.settle()
    record = nodes.provenance(opened.shown("Red+"))
    assert (record["method"], record["figures"]["iterations"]) == ("fansi-tv", 7)


def test_maps_of_an_earlier_field_are_kept(opened, head):
    opened.click("reconstruct")
    opened.settle()
    earlier, values = opened.logic.store.reference("After"), chi(opened, "After").copy()
    opened.window.session.add_volume(head.field.with_data(-head.field.data), "second")
    opened.choose("field", "second")
    assert not opened.find("reconstruct").isEnabled()
    opened.click("showBands")
    opened.settle()
    opened.click("reconstruct")
    opened.settle()
    np.testing.assert_array_equal(nodes.volume_from_node(earlier).data.T, values)
    np.testing.assert_allclose(chi(opened, "After"), -values, atol=1e-3)


@pytest.mark.parametrize("fault", ["empty mask", "single slice", "hz"])
def test_bad_input_gives_the_librarys_message_and_an_unchanged_scene(opened, head, fault):
    name, add = "<b>odd</b> & co", opened.window.session.add_volume
    field, mask, units = head.field, head.mask, "ppm"
    if fault == "empty mask":
        mask = qsmkit.Volume(0 * mask.data, mask.affine, name=name)
        opened.choose("mask", add(mask, name).GetName())
    else:
        data, units = (field.data, "hz") if fault == "hz" else (field.data[:, :, 20:21], "ppm")
        field = qsmkit.Volume(data, field.affine, name=name)
        opened.choose("field", add(field, name).GetName())
        opened.choose("content", "Field in Hz" if fault == "hz" else "Field in ppm")
    with pytest.raises(qsmkit.InputError) as refusal:
        qsmkit.prepare_field(field, mask, units=units)
    before = opened.snapshot()
    opened.click("showBands")
    opened.settle()
    assert opened.message == without_flags(str(refusal.value))
    assert opened.find("message").textFormat() == Qt.TextFormat.PlainText
    assert opened.snapshot() == before


def test_the_map_of_a_field_without_a_result_is_saved_as_a_file(opened, tmp_path):
    opened.click("reconstruct")
    opened.settle()
    assert opened.panel.unsaved
    assert not opened.find("useMap").isVisible()
    opened.answer("saveMap", tmp_path / "chi.nii.gz")
    assert np.array_equal(qsmkit.read_volume(tmp_path / "chi.nii.gz").data, chi(opened, "After"))
    assert not opened.panel.unsaved
