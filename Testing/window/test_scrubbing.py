import numpy as np
import pytest
import slicer.util
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QComboBox, QSlider

import qsmkit
from qsmkit.core.numerics.fft import RealFft
from QSMToolkitLib.scene import nodes


def data(node):
    return nodes.volume_from_node(node).data.T


def window_of(node):
    return node.GetDisplayNode().GetWindowLevelMin(), node.GetDisplayNode().GetWindowLevelMax()


def folder_contents(scene, name):
    hierarchy, items = scene.GetSubjectHierarchyNode(), []
    hierarchy.GetItemChildren(hierarchy.GetItemByName(name), items)
    return [hierarchy.GetItemDataNode(item) for item in items]


def test_bands_are_volumes_in_one_folder_that_sum_to_the_field(opened, head):
    bands = folder_contents(opened.scene, "field bands")
    assert len(bands) == 13
    assert np.abs(sum(data(band) for band in bands) - head.field.data).max() < 1e-5
    assert all(nodes.provenance(band)["method"] == "dipole-let band" for band in bands)
    assert opened.find("field").findChild(QComboBox).count() == 3


def test_the_screen_shows_the_bands_values_on_a_symmetric_scale(opened, head):
    opened.click("outline")
    opened.click("thumbnail.2.2")
    low, high = window_of(opened.shown())
    assert low == pytest.approx(-high)
    band = qsmkit.Dipolelets(head.field).band(2, 2)
    for voxel in [(20, 30, 26), (36, 38, 26), (30, 50, 26)]:
        position = head.field.grid.to_ras(voxel)
        opened.slice_node("Red").JumpSliceByOffsetting(*position)
        expected = np.clip(127.5 * (1 + band[voxel] / high), 0, 255)
        np.testing.assert_allclose(opened.colour_at("Red", position), expected, atol=4)


def test_sliders_and_arrows_scrub_without_an_fft_or_moving_the_views(opened, monkeypatch):
    opened.expand("Bands")
    opened.scroll("Green")
    opened.slice_node("Green").SetFieldOfView(100, 90, 1)
    geometry, first = opened.geometry("Green"), opened.pixels("Green")
    monkeypatch.setattr(RealFft, "inverse", None)

    slider = opened.find("scale")
    QTest.mouseClick(slider, Qt.MouseButton.LeftButton, pos=QPoint(slider.width() - 5, 8))
    assert "j1 m0" in opened.shown().GetName()
    for focus, key, name in [
        (opened.find("scale"), "Down", "j1 m1"),
        (opened.find("showBands"), "Right", "j2 m1"),
        (opened.find("showBands"), "Right", "j3 m1"),
        (opened.find("scale"), "Right", "coarse"),
        (opened.find("scale"), "Right", "coarse"),
        (opened.find("lock"), "Left", "j3 m1"),
        (opened.find("angle"), "Up", "j3 m0"),
        (opened.find("echoTime"), "Left", "j3 m0"),
    ]:
        focus.setFocus()
        opened.press(key)
        assert all(name in opened.shown(view).GetName() for view in ("Red", "Green", "Yellow"))
    np.testing.assert_array_equal(opened.geometry("Green"), geometry)
    assert np.abs(opened.pixels("Green") - first).mean() > 5


def test_a_slice_view_keeps_its_arrow_keys(opened):
    band, offset = opened.logic.state.band, opened.slice_node("Green").GetSliceOffset()
    canvas = opened.window.views["Green"].canvas
    canvas.setFocus()
    opened.press("Right")
    assert opened.logic.state.band == band
    assert opened.slice_node("Green").GetSliceOffset() != offset


def test_locking_keeps_one_colour_scale(opened):
    opened.expand("Bands")
    first = window_of(opened.shown())
    opened.click("lock")
    opened.click("thumbnail.0.2")
    assert window_of(opened.shown()) == pytest.approx(first)
    opened.click("lock")
    assert window_of(opened.shown())[1] > 2 * first[1]


def test_blending_puts_the_band_in_colour_over_the_magnitude(opened):
    opened.expand("Bands")
    opened.click("outline")
    grey = opened.pixels("Red")
    opened.click("blend")
    assert opened.shown().GetName() == "magnitude"
    coloured = [np.mean(np.ptp(picture, axis=-1) > 10) for picture in (grey, opened.pixels("Red"))]
    assert coloured[0] < 0.002 < 0.02 < coloured[1]


def test_thumbnails_show_energy_shares_and_the_current_window(opened):
    names = [f"thumbnail.{j}.{m}" for j in range(4) for m in range(3)] + ["thumbnail.coarse"]
    buttons = [opened.find(name) for name in names]
    assert sum(float(button.text().rstrip("%")) for button in buttons) == pytest.approx(
        100, abs=0.5
    )
    assert not any(button.icon().isNull() for button in buttons)
    along_b0 = []
    for name in ("thumbnail.0.0", "thumbnail.0.2"):
        opened.click(name)
        assert [button.objectName() for button in buttons if button.isChecked()] == [name]
        image = opened.find("kspaceWindow").pixmap().toImage()
        along_b0.append(image.pixelColor(image.width() // 2, 0).red())
    assert along_b0[0] == 0
    assert along_b0[1] > 240


def test_dragging_a_threshold_updates_the_screen_before_the_mouse_is_released(opened, head):
    opened.expand("Band borders")
    first, slider = opened.pixels("Green"), opened.find("threshold.0").findChild(QSlider)
    handle = QPoint(7 + round((slider.width() - 14) * 0.05 / 0.66), slider.height() // 2)
    QTest.mousePress(slider, Qt.MouseButton.LeftButton, pos=handle)
    QTest.mouseMove(slider, handle + QPoint(30, 0))
    assert np.abs(opened.pixels("Green") - first).mean() > 0.5
    settings = opened.logic.state.band_settings
    assert settings.thresholds[0][0] > 0.08
    expected = qsmkit.Dipolelets(head.field, settings).band(0, 0)
    np.testing.assert_allclose(data(opened.shown()), expected, atol=1e-5)

    QTest.mouseMove(slider, handle + QPoint(250, 0))
    QTest.mouseRelease(slider, Qt.MouseButton.LeftButton)
    opened.settle()
    assert opened.logic.state.band_settings.thresholds == ((0.199, 0.2),)
    bands = folder_contents(opened.scene, "field bands")
    assert np.abs(sum(data(band) for band in bands) - head.field.data).max() < 1e-5


def test_changing_the_number_of_bands_rebuilds_the_folder_and_the_grid(opened, head):
    opened.click("thumbnail.3.2")
    opened.expand("Band borders")
    opened.type_into("bands.scales", "2")
    opened.settle()
    opened.click("oneScale")
    opened.type_into("angles", "4")
    opened.settle()
    opened.click("oneScale")
    bands = folder_contents(opened.scene, "field bands")
    assert len(bands) == 3 + 4 + 1
    assert np.abs(sum(data(band) for band in bands) - head.field.data).max() < 1e-5
    opened.click("thumbnail.1.3")
    assert "j1 m3" in opened.shown().GetName()


def test_a_susceptibility_map_has_bands_but_no_streak_search(user, head):
    user.window.session.add_volume(head.chi.with_data(head.chi.data * 1000), "map")
    user.choose("field", "map")
    user.choose("content", "QSM map")
    user.click("showBands")
    user.settle()
    assert len(folder_contents(user.scene, "map bands")) == 13
    assert user.message == ""
    assert not user.find("reconstruct").isEnabled()


def test_a_deleted_band_is_made_again_and_a_deleted_field_closes_the_panel(opened):
    opened.scene.RemoveNode(opened.logic.bands.existing((1, 1)))
    opened.click("thumbnail.1.1")
    assert "j1 m1" in opened.shown().GetName()
    opened.scene.RemoveNode(opened.logic.inputs.magnitude)
    assert opened.logic.inputs.magnitude is None
    opened.scene.RemoveNode(opened.logic.inputs.field)
    opened.settle()
    assert not opened.find("scale").isEnabled()


def test_the_same_band_of_several_volumes_is_scrubbed_under_one_window(opened, head, tmp_path):
    for factor in (2, 3):
        opened.window.session.add_volume(
            head.field.with_data(factor * head.field.data), f"x{factor}"
        )
    opened.choose("companion0", "x2")
    opened.choose("companion1", "x3")
    opened.click("thumbnail.1.2")
    opened.window.session.save_scene(tmp_path / "scene.mrb")
    opened.window.open_files([tmp_path / "scene.mrb"])
    opened.settle()
    opened.click("thumbnail.2.1")
    shown = [opened.shown(view) for view in ("Green", "Green+", "Green3")]
    first, *others = (slicer.util.arrayFromVolume(node) for node in shown)
    assert np.allclose(others, [2 * first, 3 * first], atol=1e-6)
    assert shown[2].GetName().startswith("x3: Band j2 m1")
    shown[1].GetDisplayNode().SetWindowLevelMinMax(-0.25, 0.25)
    assert {node.GetDisplayNode().GetWindow() for node in shown} == {0.5}
    assert (
        opened.slice_node("Green3").GetSliceOffset() == opened.slice_node("Green").GetSliceOffset()
    )
