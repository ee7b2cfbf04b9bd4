"""Works the window with mouse and keyboard, and looks at the screen."""

import time
from contextlib import contextmanager

import numpy as np
import pytest
import slicer.util
from PySide6.QtCore import QPoint, QPointF, Qt, QTimer
from PySide6.QtGui import QImage, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QComboBox, QFileDialog, QPushButton, QWidget
from shiboken6 import Shiboken

LEFT = Qt.MouseButton.LeftButton
# Panels put off their reactions by up to this long.
SHORT_DELAY_MS = 120


class User:
    def __init__(self, window, module="DipoleletViewer"):
        self.window, self.module = window, module
        self.scene = window.session.scene
        self.panel = window.modules.widgets[module].panel
        self.logic = self.panel.logic

    def start_afresh(self):
        self.scene.Clear(0)
        self.begin()

    def begin(self):
        self.window.modules.select(self.module)
        layout = self.window.session.layout_node
        layout.SetViewArrangement(layout.SlicerLayoutFourUpView)
        self.window.activateWindow()
        self.settle()

    def wait_until(self, condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "the window did not get there"
            QTest.qWait(10)

    def settle(self):
        """Wait until no job runs, no delayed reaction is due, and the views are drawn."""
        timers = [one for one in Shiboken.getAllValidWrappers() if isinstance(one, QTimer)]

        def is_due(timer):
            return (
                Shiboken.isValid(timer)
                and timer.isActive()
                and timer.isSingleShot()
                and timer.interval() <= SHORT_DELAY_MS
            )

        def is_idle():
            panels = {name: w.panel for name, w in self.window.modules.widgets.items()}
            viewer = panels["DipoleletViewer"].logic
            waiting = viewer.is_open and viewer.bands.outdated(viewer.state)
            is_busy = any(panel.jobs.busy for panel in panels.values())
            return not (waiting or is_busy or any(map(is_due, timers)))

        for _ in range(2):  # A change of layout reaches the views only through the X server.
            QTest.qWait(10)
            self.wait_until(is_idle)

    def find(self, name):
        widget = self.window.modules.page.findChild(QWidget, name)
        assert widget is not None, name
        return widget

    def click(self, name):
        widget = self.find(name)
        assert widget.isVisible(), name
        assert widget.isEnabled(), name
        QTest.mouseClick(widget, LEFT, pos=QPoint(10, widget.height() // 2))

    def expand(self, section):
        if self.find(section).collapsed:
            QTest.mouseClick(self.find(section).findChild(QPushButton), LEFT)
            QTest.qWait(20)

    def choose(self, name, text):
        widget = self.find(name)
        box = widget if isinstance(widget, QComboBox) else widget.findChild(QComboBox)
        index = max(box.findText(text), box.findData(text))  # A method goes by either name.
        assert index >= 0, text
        box.setCurrentIndex(index)

    def pick(self, name, text):
        """For a box that heeds only a user's choice."""
        self.choose(name, text)
        self.find(name).activated.emit(self.find(name).currentIndex())
        self.settle()

    def type_into(self, name, text):
        self.find(name).selectAll()
        QTest.keyClicks(self.find(name), text)
        QTest.keyClick(self.find(name), Qt.Key.Key_Return)

    def answer(self, button, chosen):
        """Click a button, and give this answer in the file dialog that it opens."""
        answers = {
            "getExistingDirectory": str(chosen),
            "getOpenFileName": (str(chosen), ""),
            "getSaveFileName": (str(chosen), ""),
            "getOpenFileNames": (list(map(str, chosen)) if isinstance(chosen, list) else [], ""),
        }
        with pytest.MonkeyPatch.context() as patch:
            for name, answer in answers.items():
                patch.setattr(QFileDialog, name, lambda *_, answer=answer: answer)
            self.click(button)
        self.settle()

    def press(self, key):
        QTest.keyClick(QApplication.focusWidget() or self.window, getattr(Qt.Key, f"Key_{key}"))

    @contextmanager
    def answering(self, button):
        """Press this button in each question that comes up, and list the questions."""
        questions, timer = [], QTimer(interval=10)

        def answer():
            if box := QApplication.activeModalWidget():
                questions.append(box.text())
                QTest.mouseClick(box.findChild(QWidget, button), LEFT)

        timer.timeout.connect(answer)
        timer.start()
        yield questions
        timer.stop()

    def click_in_view(self, view):
        """Click a little beside a view's middle, and return that position."""
        canvas = self.window.views[view].canvas
        point = QPoint(canvas.width() // 2 + 9, canvas.height() // 2 - 14)
        QTest.mouseMove(canvas, point - QPoint(2, 2))
        QTest.mouseMove(canvas, point)
        QTest.mouseClick(canvas, LEFT, pos=point)
        self.settle()
        return (self.geometry(view) @ [point.x(), canvas.height() - 1 - point.y(), 0, 1])[:3]

    def click_cell(self, row, column, name="sources"):
        table = self.find(name)
        table.scrollToItem(table.item(row, column))
        cell = table.visualItemRect(table.item(row, column))
        QTest.mouseClick(table.viewport(), LEFT, pos=QPoint(cell.left() + 10, cell.center().y()))

    def scroll(self, view):
        canvas, point = self.window.views[view].canvas, QPointF(50, 50)
        QTest.mouseMove(canvas, point.toPoint())
        nothing = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
        phase = Qt.ScrollPhase.NoScrollPhase
        event = QWheelEvent(point, point, QPoint(), QPoint(0, 120), *nothing, phase, False)
        QApplication.sendEvent(canvas, event)

    @property
    def message(self):
        return self.find("message").text()

    def shown(self, view="Red"):
        return self.window.views[view].logic.GetBackgroundLayer().GetVolumeNode()

    def slice_node(self, view):
        return self.window.views[view].logic.GetSliceNode()

    def geometry(self, view):
        return slicer.util.arrayFromVTKMatrix(self.slice_node(view).GetXYToRAS())

    def pixels(self, view):
        """What the X server shows in a view, as rows of RGB from the bottom up."""
        QTest.qWait(100)
        canvas = self.window.views[view].canvas
        image = self.window.screen().grabWindow(canvas.winId()).toImage()
        image = image.convertToFormat(QImage.Format.Format_RGBX8888)
        rows = np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), image.width(), 4)
        return rows[::-1, :, :3].astype(int)

    def colour_at(self, view, position):
        x, y, _, _ = np.linalg.inv(self.geometry(view)) @ [*position, 1]
        return self.pixels(view)[round(y), round(x)]

    def snapshot(self):
        """Enough of the scene to tell whether anything in it changed."""
        volumes = slicer.util.getNodesByClass("vtkMRMLVolumeNode")
        return (
            [node.GetID() for node in self.scene.GetNodes()],
            [node.GetImageData().GetMTime() for node in volumes],
            self.logic.store.read(),
        )
