"""Starting Qt and the main window."""

import sys

from PySide6.QtWidgets import QApplication

from qsmkit_standalone.session import Session
from qsmkit_standalone.window import MainWindow


def start() -> MainWindow:
    # VTK draws into an X11 window, which under Wayland means XWayland.
    platform = ["-platform", "xcb"] if sys.platform == "linux" else []
    application = QApplication(["qsmkit", *platform])
    window = MainWindow(Session())
    window.show()
    application.processEvents()  # The views need their sizes before a volume is fitted to them.
    return window
