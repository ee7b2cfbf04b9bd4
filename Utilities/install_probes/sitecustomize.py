"""On PYTHONPATH, makes the window say which volumes it holds once it is drawn, and close."""

import sys


def _report_and_close() -> None:
    import slicer

    volumes = slicer.mrmlScene.GetNodesByClass("vtkMRMLScalarVolumeNode")
    for window in QApplication.topLevelWidgets():
        if window.isVisible() and window.windowHandle().isExposed():
            sys.stdout.writelines(f"The window shows {node.GetName()}.\n" for node in volumes)
    QApplication.closeAllWindows()


def _run_briefly() -> int:
    QTimer.singleShot(500, _report_and_close)
    return _run()


if "qsmkit_standalone" in sys.orig_argv:
    from PySide6.QtCore import QTimer
    from PySide6.QtWidgets import QApplication

    _run = QApplication.exec
    QApplication.exec = _run_briefly  # type: ignore[method-assign]
