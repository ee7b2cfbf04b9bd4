"""The QSMToolkit panel with its worker process and a real scene, without drawing the views."""

import os
import time
from collections.abc import Iterator
from itertools import cycle
from typing import Any

from harness import Figure, load, pair_seconds


def slider_delay() -> Iterator[Figure]:
    """From a slider's move to the first new map in the scene, on challenge2016."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from PySide6.QtTest import QTest
    from PySide6.QtWidgets import QApplication, QWidget

    from qsmkit_standalone import host
    from qsmkit_standalone.binding.proxy import to_qt
    from qsmkit_standalone.session import Session

    application, session = QApplication([]), Session()
    host.install(session)
    host.load_module("QSMToolkit")
    widget = host.create_widget("QSMToolkit")
    panel = widget.panel

    def find(name: str) -> Any:
        return to_qt(widget.parent).findChild(QWidget, name)

    def finish() -> None:
        while panel.jobs.busy:
            QTest.qWait(20)

    for role, volume in zip(
        ("field", "mask"), load("challenge2016", "localfield", "mask"), strict=True
    ):
        panel.tune.selectors[role].setCurrentNodeID(session.add_volume(volume, role).GetID())
    panel.tune.solve()
    finish()
    shown: list[float] = []
    node = session.scene.GetFirstNodeByName("Tuned map")
    node.AddObserver(node.ImageDataModifiedEvent, lambda *_: shown.append(time.perf_counter()))
    for method in ("auto", "tv", "tgv", "nmedi", "dipolelet-l2"):
        find("tune.method").setCurrentText(method)
        finish()
        steps, delays = cycle((2, -2)), []
        for _ in range(4):
            shown.clear()
            start = time.perf_counter()
            find("dial0").setValue(find("dial0").value() + next(steps))
            while not shown:
                QTest.qWait(2)
            delays.append(shown[0] - start)
            finish()
        cost = sum(delays) / len(delays) / pair_seconds()
        yield Figure(f"From a slider to the first map of {method}, mean, pairs", cost, at_most=40)
    widget.cleanup()
    session.close()
    application.quit()
