"""Puts the stand-ins where a scripted module expects the desktop's, and loads modules."""

from __future__ import annotations

import importlib
import sys
from dataclasses import dataclass, field
from typing import Any

import slicer
import slicer.util
from PySide6.QtWidgets import QApplication, QMessageBox

from qsmkit_standalone.binding import qt, scripted
from qsmkit_standalone.binding.proxy import from_qt
from qsmkit_standalone.binding.slots import PythonSignal
from qsmkit_standalone.session import Session


@dataclass(slots=True)
class ModuleDescription:
    """What a module's constructor fills in."""

    title: str = ""
    categories: list[str] = field(default_factory=list)
    dependencies: list[str] = field(default_factory=list)
    contributors: list[str] = field(default_factory=list)
    helpText: str = ""
    acknowledgementText: str = ""


class _Application:
    """`slicer.app`."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.focusChanged = from_qt(QApplication.instance()).focusChanged
        self.startupCompleted = PythonSignal(QApplication.instance())

    def applicationLogic(self) -> Any:
        return self._session.logic


def install(session: Session) -> None:
    sys.modules["qt"] = qt
    from qsmkit_standalone.binding import ctk, qmrml  # They are written against `qt`.

    sys.modules["ctk"] = ctk
    sys.modules["slicer.ScriptedLoadableModule"] = slicer.ScriptedLoadableModule = scripted
    slicer.qMRMLNodeComboBox = qmrml.qMRMLNodeComboBox
    slicer.app = _Application(session)
    slicer.util.confirmOkCancelDisplay = _confirm


def load_module(name: str) -> tuple[ModuleDescription, Any]:
    """Construct a module and set up its widget, in the order that the desktop does."""
    entry, description = importlib.import_module(name), ModuleDescription()
    getattr(entry, name)(description)
    parent = qt.QWidget()
    qt.QVBoxLayout(parent)
    widget = getattr(entry, f"{name}Widget")(parent)
    widget.setup()
    return description, widget


def _confirm(text: str, windowTitle: str = "") -> bool:
    buttons = QMessageBox.StandardButton
    parent = QApplication.activeWindow()
    answer = QMessageBox.question(parent, windowTitle, text, buttons.Ok | buttons.Cancel)
    return answer == buttons.Ok
