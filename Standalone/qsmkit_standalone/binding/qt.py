"""The `qt` module. A class is listed here once its use has been run on real PythonQt."""

from typing import Any

from PySide6 import QtCore, QtGui, QtWidgets

from qsmkit_standalone.binding.proxy import proxy_class

_CLASSES = {
    QtCore: ("QByteArray", "QProcess", "QSize", "QTimer", "Qt"),
    QtGui: ("QIcon", "QKeySequence", "QPixmap", "QShortcut"),
    QtWidgets: (
        "QAbstractItemView",
        "QCheckBox",
        "QComboBox",
        "QDoubleSpinBox",
        "QFormLayout",
        "QGridLayout",
        "QHBoxLayout",
        "QLabel",
        "QProgressBar",
        "QPushButton",
        "QSlider",
        "QSpinBox",
        "QTableWidget",
        "QTableWidgetItem",
        "QToolButton",
        "QVBoxLayout",
        "QWidget",
    ),
}


def __getattr__(name: str) -> Any:
    for module, names in _CLASSES.items():
        if name in names:
            return proxy_class(getattr(module, name))
    raise AttributeError(f"qt.{name} is not among the classes that the standalone window offers")
