"""What all panels and the window share, worked with the mouse."""

import numpy as np
import pytest
import slicer.util
from PySide6.QtCore import QPoint, QPointF, Qt, QTimer
from PySide6.QtGui import QAction, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QPushButton,
    QSlider,
    QWidget,
)

import qsmkit
from QSMToolkitLib import MODULES
from QSMToolkitLib.scene import display

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def module():
    return "STIModule"


def turn_wheel(user, widget, steps):
    place = QPointF(widget.mapTo(user.window, widget.rect().center()))
    QTest.wheelEvent(user.window.windowHandle(), place, QPoint(0, 120 * steps))
    QApplication.processEvents()


def state(control):
    return control.currentIndex() if isinstance(control, QComboBox) else control.property("value")


@pytest.mark.parametrize("module", MODULES)
def test_the_wheel_changes_no_control(user):
    kinds, page = (QComboBox, QAbstractSpinBox, QSlider), user.window.modules.page
    controls = [one for one in page.findChildren(QWidget) if isinstance(one, kinds)]
    assert len(controls) > 5
    rest = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    for control in controls:
        before = state(control)
        for turn in (QPoint(0, 120), QPoint(0, -120)):
            event = QWheelEvent(QPointF(5, 5), QPointF(5, 5), QPoint(), turn, *rest, False)
            QApplication.sendEvent(control, event)
            assert state(control) == before, control.objectName()


def test_the_wheel_scrolls_the_panel_between_the_scans_name_and_the_job_bar(user):
    for section in ("Method", "Masks", "Fibres"):
        user.expand(section)
    area, box = user.find("panelArea"), user.find("tensor.method")
    area.setMaximumHeight(300)
    try:
        QTest.qWait(20)
        area.ensureWidgetVisible(box)
        pinned = [user.find(name) for name in ("scanName", "jobBar")]
        places, before = [one.geometry() for one in pinned], area.verticalScrollBar().value()
        turn_wheel(user, box, -1)
        assert area.verticalScrollBar().value() > before
        assert box.currentData() == "deepsti"
        assert [one.geometry() for one in pinned] == places
        assert not any(area.isAncestorOf(one) for one in pinned)
    finally:
        area.setMaximumHeight(2**24 - 1)


def test_an_error_goes_when_its_own_action_succeeds_and_names_no_flag(user):
    jobs = user.panel.jobs

    def act(*, fails):
        with jobs.reporting_errors():
            if fails:
                raise qsmkit.InputError("scan", "B0 is missing", "Give B0 in tesla (--b0)")

    act(fails=True)
    with jobs.reporting_errors():
        pass
    assert user.message == "scan: B0 is missing. Give B0 in tesla."
    act(fails=False)
    assert user.message == ""


def test_a_slider_takes_typed_values(user):
    from qsmkit_standalone.binding.proxy import to_qt
    from QSMToolkitLib.widgets.sliders import ValueSlider

    heard = []
    slider = ValueSlider("weight", "", lambda: heard.append(slider.value))
    box = to_qt(slider.box)
    for limits in ((0, 1), None):
        slider.offer([0.0001, 0.001, 0.01], 0.001, unit="ppm", limits=limits)
        box.selectAll()
        QTest.keyClicks(box, "0.00812\r")
        assert slider.index == 2
    QTest.keyClick(to_qt(slider.slider), Qt.Key.Key_Home)
    assert heard == [0.00812, 0.01, 0.0001]
    assert box.value() == 0.0001


def close_scene(user, answer):
    """The question that was put, if any."""
    asked, timer = [], QTimer(interval=10)

    def reply():
        if box := QApplication.activeModalWidget():
            asked.append(box.text())
            QTest.mouseClick(box.findChild(QPushButton, answer), LEFT)

    timer.timeout.connect(reply)
    timer.start()
    next(one for one in user.window.findChildren(QAction) if one.text() == "C&lose scene").trigger()
    timer.stop()
    return "".join(asked)


def test_closing_asks_about_unsaved_results_unless_the_scene_was_saved(user, head, tmp_path):
    for is_saved in (False, True):
        node = user.window.session.add_volume(head.mask, "mask")
        user.panel.unsaved = "<b>the map"
        assert "• <b>the map" in close_scene(user, "goBack")
        assert node.GetScene() is not None
        if is_saved:
            user.window.session.save_scene(tmp_path / "scene.mrb")
        assert bool(close_scene(user, "discard")) != is_saved
        assert node.GetScene() is None
    assert not close_scene(user, "goBack")


@pytest.mark.parametrize("module", ["QSMToolkit"])
def test_a_label_map_is_outlined_and_the_module_stays(user, head, tmp_path):
    regions = head.mask.data * (1 + np.indices(head.mask.data.shape)[0] // 10).astype(np.float32)
    noisy = np.random.default_rng(0).poisson(100 * head.magnitude.data).astype(np.int16)
    paths = [tmp_path / "regions.nii", tmp_path / "mag.nii"]
    for data, path in zip((regions, noisy), paths, strict=True):
        qsmkit.write_volume(head.mask.with_data(data), path)
    user.window.open_files(paths)
    user.settle()
    assert user.window.modules.description.title == "QSM Toolkit"
    assert user.shown().GetClassName() == "vtkMRMLScalarVolumeNode"
    labels = user.window.views["Red"].logic.GetLabelLayer().GetVolumeNode()
    assert np.array_equal(slicer.util.arrayFromVolume(labels).T, regions)
    assert np.ptp(user.pixels("Red"), axis=2).max() > 50


def test_a_view_has_sides_a_value_under_the_cursor_and_a_window_that_drags(user):
    affine = np.diag([-2.0, 2, 2, 1])
    affine[:3, 3] = 39, -39, -39
    rightward = 0.001 * (39 - 2 * np.indices((40, 40, 40))[0]).astype(np.float32)
    node = user.window.session.add_volume(qsmkit.Volume(rightward, affine), "ramp")
    display.set_unit(node, "ppm")
    user.logic.views.bring_up(node)
    user.settle()
    view = user.window.views["Red"]
    assert [view.sides.GetText(edge) for edge in (view.sides.LeftEdge, view.sides.RightEdge)] == [
        "R",
        "L",
    ]
    start = view.canvas.rect().center() - QPoint(60, 0)
    QTest.mouseMove(view.canvas, start + QPoint(5, 5))
    QTest.mouseMove(view.canvas, start)
    QTest.qWait(50)
    side, mm, *_, name, value, unit = user.window.findChild(QWidget, "probe").text().split()
    assert (side, name, unit) == ("R", "ramp:", "ppm")
    assert float(value) == pytest.approx(0.001 * float(mm.rstrip(",")), abs=0.0011)

    before = node.GetDisplayNode().GetWindow()
    QTest.mousePress(view.canvas, LEFT, pos=start)
    QTest.mouseMove(view.canvas, start + QPoint(80, 0))
    QTest.mouseRelease(view.canvas, LEFT, pos=start + QPoint(80, 0))
    assert node.GetDisplayNode().GetWindow() > 1.05 * before
    display.set_window(node, -0.00123, 0.00123)
    legend = slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(node)
    assert legend.GetLabelFormat() % 0.00123 == " 0.00123"


def test_as_on_the_desktop_linked_rows_follow_a_volume_that_is_renamed(user, head):
    upper, lower = (user.window.session.add_volume(head.field, name) for name in "ab")
    user.logic.views.compare(upper, lower)
    user.logic.views.fit_zoom()
    assert user.shown() is upper
    lower.SetName("c")
    assert user.shown() is lower
