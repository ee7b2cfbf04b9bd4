"""The `qt` module. A class is listed here once its use has been run on real PythonQt."""

from typing import Any

from PySide6 import QtCore, QtGui, QtWidgets

from qsmkit_standalone.binding.proxy import proxy_class, to_qt

_CLASSES = {
    QtCore: (
        "QByteArray",
        "QEvent",
        "QObject",
        "QPointF",
        "QProcess",
        "QSize",
        "QTimer",
        "QUrl",
        "Qt",
    ),
    QtGui: (
        "QColor",
        "QDesktopServices",
        "QFont",
        "QPainter",
        "QPalette",
        "QPen",
        "QIcon",
        "QKeySequence",
        "QPixmap",
        "QShortcut",
    ),
    QtWidgets: (
        "QAbstractItemView",
        "QCheckBox",
        "QComboBox",
        "QDialog",
        "QDoubleSpinBox",
        "QFormLayout",
        "QFrame",
        "QGridLayout",
        "QHBoxLayout",
        "QLabel",
        "QLineEdit",
        "QMessageBox",
        "QProgressBar",
        "QPushButton",
        "QScrollArea",
        "QSizePolicy",
        "QSlider",
        "QSpinBox",
        "QTableWidget",
        "QTableWidgetItem",
        "QToolButton",
        "QVBoxLayout",
        "QWidget",
    ),
}


def _file_dialog(name: str) -> Any:
    """PythonQt returns the choice alone, without the filter that PySide6 adds."""

    def ask(*arguments: Any) -> Any:
        answer = getattr(QtWidgets.QFileDialog, name)(*map(to_qt, arguments))
        chosen = answer if isinstance(answer, str) else answer[0]
        return chosen if isinstance(chosen, str) else tuple(chosen)

    return staticmethod(ask)


class QFileDialog:
    getExistingDirectory = _file_dialog("getExistingDirectory")
    getOpenFileName = _file_dialog("getOpenFileName")
    getOpenFileNames = _file_dialog("getOpenFileNames")
    getSaveFileName = _file_dialog("getSaveFileName")


def __getattr__(name: str) -> Any:
    for module, names in _CLASSES.items():
        if name in names:
            return proxy_class(getattr(module, name))
    raise AttributeError(f"qt.{name} is not among the classes that the standalone window offers")
