"""The modules' panels, of which one shows at a time, under a box that chooses it."""

from __future__ import annotations

from typing import Any

import slicer.util
from PySide6.QtWidgets import QComboBox, QScrollArea, QStackedWidget, QVBoxLayout, QWidget

from qsmkit_standalone import host
from qsmkit_standalone.binding.proxy import to_qt

NAMES = ("QSMToolkit", "DipoleletViewer", "MPPCADenoise", "STIModule")


class Modules(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.widgets: dict[str, Any] = {}
        self._descriptions = []
        self._choice, self._pages = QComboBox(), QStackedWidget()
        self._choice.setObjectName("module")
        for name in NAMES:
            description, self.widgets[name] = host.load_module(name)
            self._descriptions.append(description)
            self._choice.addItem(description.title)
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
        slicer.app.startupCompleted.emit()

    @property
    def description(self) -> host.ModuleDescription:
        return self._descriptions[self._choice.currentIndex()]

    @property
    def page(self) -> Any:
        """The scroll area around the panel that shows."""
        return self._pages.currentWidget()

    def select(self, name: str) -> None:
        self._choice.setCurrentIndex(NAMES.index(name))

    def cleanup(self) -> None:
        for widget in self.widgets.values():
            widget.cleanup()
