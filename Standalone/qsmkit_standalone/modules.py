"""The modules' panels, of which one shows at a time, under a box that chooses it."""

from __future__ import annotations

import importlib
import sys
from typing import Any

import slicer.util
from PySide6.QtWidgets import QComboBox, QScrollArea, QStackedWidget, QVBoxLayout, QWidget

from qsmkit_standalone import host
from qsmkit_standalone.binding import qt
from qsmkit_standalone.binding.proxy import to_qt
from QSMToolkitLib import MODULES


class Modules(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.widgets: dict[str, Any] = {}
        self._descriptions = [host.load_module(name) for name in MODULES]
        slicer.app.startupCompleted.emit()  # On the desktop too, panels are made after it.
        self._choice, self._pages = QComboBox(), QStackedWidget()
        self._choice.setObjectName("module")
        for name, description in zip(MODULES, self._descriptions, strict=True):
            self.widgets[name] = host.create_widget(name)
            self._choice.addItem(to_qt(description.icon or qt.QIcon()), description.title)
            page = QScrollArea()
            page.setWidgetResizable(True)
            page.setWidget(to_qt(self.widgets[name].parent))
            self._pages.addWidget(page)
        self._choice.currentIndexChanged.connect(self._pages.setCurrentIndex)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._choice)
        layout.addWidget(self._pages)
        slicer.util.selectModule = self.select
        slicer.util.getModuleWidget = self.widgets.__getitem__
        slicer.util.reloadScriptedModule = self.reload

    @property
    def description(self) -> host.ModuleDescription:
        return self._descriptions[self._choice.currentIndex()]

    @property
    def page(self) -> Any:
        """The scroll area around the panel that shows."""
        return self._pages.currentWidget()

    def select(self, name: str) -> None:
        self._choice.setCurrentIndex(MODULES.index(name))

    def reload(self, name: str) -> None:
        """As on the desktop: only the entry file is read again, and the old controls stay."""
        importlib.reload(sys.modules[name])
        old = self.widgets[name]
        for child in to_qt(old.parent).children():
            if isinstance(child, QWidget):
                child.hide()
        old.cleanup()
        while to_qt(old.layout).takeAt(0):
            pass
        self.widgets[name] = host.create_widget(name, old.parent)

    def cleanup(self) -> None:
        for widget in self.widgets.values():
            widget.cleanup()
