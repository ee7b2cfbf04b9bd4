"""Puts the stand-ins where a scripted module expects the desktop's, and loads modules."""

from __future__ import annotations

import importlib
import runpy
import sys
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType, SimpleNamespace
from typing import Any

import slicer
import slicer.util
from PySide6.QtWidgets import QApplication

from qsmkit_standalone.binding import i18n, qt, sample_data, scripted
from qsmkit_standalone.binding.proxy import from_qt
from qsmkit_standalone.binding.slots import PythonSignal
from qsmkit_standalone.session import Session


@dataclass(slots=True)
class ModuleDescription:
    """What a module's constructor fills in."""

    path: str
    icon: Any = None
    title: str = ""
    categories: list[str] = field(default_factory=list)
    dependencies: list[str] = field(default_factory=list)
    contributors: list[str] = field(default_factory=list)
    helpText: str = ""
    acknowledgementText: str = ""


class _Application:
    """`slicer.app`."""

    def __init__(self, session: Session, views: Mapping[str, Any]) -> None:
        self._session, self._views = session, views
        self.aboutToQuit = from_qt(QApplication.instance()).aboutToQuit
        self.focusChanged = from_qt(QApplication.instance()).focusChanged
        self.startupCompleted = PythonSignal(QApplication.instance())

    def applicationLogic(self) -> Any:
        return self._session.logic

    def layoutManager(self) -> Any:
        return SimpleNamespace(sliceWidget=self._views.get)

    def focusWidget(self) -> Any:
        return from_qt(QApplication.focusWidget())

    def processEvents(self) -> None:
        QApplication.processEvents()

    def testingEnabled(self) -> bool:
        return "--testing" in sys.argv


def install(session: Session, views: Mapping[str, Any] = MappingProxyType({})) -> None:
    sys.modules["qt"] = qt
    from qsmkit_standalone.binding import ctk, qmrml  # They are written against `qt`.

    sys.modules["ctk"] = ctk
    sys.modules["slicer.i18n"] = slicer.i18n = i18n
    sys.modules["slicer.ScriptedLoadableModule"] = slicer.ScriptedLoadableModule = scripted
    slicer.qMRMLNodeComboBox = qmrml.qMRMLNodeComboBox
    slicer.app = _Application(session, views)
    sys.modules["SampleData"] = sample_data
    slicer.util.exit = QApplication.exit
    slicer.util.setPythonConsoleVisible = lambda visible: None  # The terminal is the console.


def load_module(name: str) -> ModuleDescription:
    entry = importlib.import_module(name)
    description = ModuleDescription(path=str(entry.__file__))
    getattr(entry, name)(description)
    return description


def create_widget(name: str, parent: Any = None) -> Any:
    if parent is None:
        parent = qt.QWidget()
        qt.QVBoxLayout(parent)
    widget = getattr(sys.modules[name], f"{name}Widget")(parent)
    widget.setup()
    return widget


def run_script(path: Path, arguments: Sequence[str]) -> None:
    """As `Slicer --python-script` does, but an exception ends the application."""
    sys.argv = [str(path), *arguments]
    try:
        runpy.run_path(str(path), run_name="__main__")
    except Exception:
        traceback.print_exc()
        QApplication.exit(1)
