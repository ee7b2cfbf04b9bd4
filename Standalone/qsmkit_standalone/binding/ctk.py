"""The `ctk` module: only the members that the real widgets show to Python."""

from __future__ import annotations

from typing import Any

import qt
from PySide6 import QtCore, QtWidgets

from qsmkit_standalone.binding.slots import PythonSignal

_HEADER_PIXELS = 26


class _CollapsibleFrame(QtWidgets.QWidget):
    """A header button over the widget's own layout, which is cut off to collapse it."""

    def __init__(self) -> None:
        super().__init__()
        self.title = ""
        self.header = QtWidgets.QPushButton(self)
        self.header.setStyleSheet("text-align: left; padding-left: 6px; font-weight: bold")
        self.header.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.header.clicked.connect(lambda: self.collapse(not self.collapsed))
        self.setContentsMargins(0, _HEADER_PIXELS, 0, 0)
        self.collapse(False)

    def collapse(self, collapsed: bool) -> None:
        self.collapsed = collapsed
        self.header.setText(f"{'▸' if collapsed else '▾'} {self.title}")
        self.setMinimumHeight(_HEADER_PIXELS if collapsed else 0)
        self.setMaximumHeight(_HEADER_PIXELS if collapsed else 2**24 - 1)

    def resizeEvent(self, event: Any) -> None:
        self.header.setGeometry(0, 0, self.width(), _HEADER_PIXELS)


class ctkCollapsibleButton(qt.QWidget):
    _native_class = _CollapsibleFrame

    @property
    def text(self) -> str:
        return str(self._native.title)

    @text.setter
    def text(self, text: str) -> None:
        self._native.title = text
        self._native.collapse(self.collapsed)

    @property
    def collapsed(self) -> bool:
        return bool(self._native.collapsed)

    @collapsed.setter
    def collapsed(self, collapsed: bool) -> None:
        self._native.collapse(collapsed)


def _forwarded(name: str) -> property:
    """A property of the slider's spin box."""

    def write(widget: ctkSliderWidget, value: float) -> None:
        setattr(widget._box, name, value)
        widget._place_handle()

    return property(lambda widget: getattr(widget._box, name), write)


class ctkSliderWidget(qt.QWidget):
    value, minimum, maximum = _forwarded("value"), _forwarded("minimum"), _forwarded("maximum")
    decimals, singleStep = _forwarded("decimals"), _forwarded("singleStep")

    def __init__(self) -> None:
        super().__init__()
        self._changed = PythonSignal(self)
        self._slider, self._box = qt.QSlider(qt.Qt.Horizontal), qt.QDoubleSpinBox()
        self._box.keyboardTracking = False
        layout = qt.QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._slider)
        layout.addWidget(self._box)
        self._slider.valueChanged.connect(lambda steps: self._box.setValue(steps * self.singleStep))
        self._box.valueChanged.connect(self._on_value)

    @property
    def valueChanged(self) -> PythonSignal:
        return self._changed

    def _on_value(self, value: float) -> None:
        self._place_handle()
        self._changed.emit(value)

    def _place_handle(self) -> None:
        step = self.singleStep
        self._slider.blockSignals(True)
        self._slider.setRange(round(self.minimum / step), round(self.maximum / step))
        self._slider.value = round(self.value / step)
        self._slider.blockSignals(False)
