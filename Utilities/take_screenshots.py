"""Writes the pictures in docs/images, from the demo's simulated scan. It needs a display."""

import os
import tempfile
from pathlib import Path
from typing import Any

from PIL import Image
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QComboBox, QWidget

import qsmkit
from qsmkit.cli import main
from qsmkit_standalone.application import start
from qsmkit_standalone.window import MainWindow

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"


def capture(window: MainWindow, name: str) -> None:
    settle(window)
    path = IMAGES / f"{name}.png"
    window.screen().grabWindow(window.winId()).save(str(path))
    Image.open(path).convert("RGB").quantize(256, dither=Image.Dither.NONE).save(
        path, optimize=True
    )


def settle(window: MainWindow) -> None:
    QTest.qWait(200)
    while any(widget.panel.jobs.busy for widget in window.modules.widgets.values()):
        QTest.qWait(100)
    QTest.qWait(1500)


def tune_and_compare(window: MainWindow, demo: Path) -> None:
    def find(name: str) -> Any:
        return window.modules.page.findChild(QWidget, name)

    def open_only(*titles: str) -> None:
        for title in ("Scan", "Tune", "Sweep", "Compare"):
            find(title).collapse(title not in titles)
        settle(window)
        bar = window.modules.page.verticalScrollBar()
        bar.setValue(bar.maximum())

    for name in ("solve", "sweep"):
        find(name).click()
        settle(window)
    open_only("Tune", "Sweep")
    capture(window, "tuning")
    for method in ("tkd", "tv", "auto"):
        find("tune.method").setCurrentText(method)
        settle(window)
        find("keep").click()
    window.session.add_volume(qsmkit.read_volume(demo / "chi-truth.nii.gz"), "truth")
    find("truth").findChild(QComboBox).setCurrentText("truth")
    find("compareMaps").click()
    open_only("Compare")
    capture(window, "compare")


def denoise(window: MainWindow, demo: Path) -> None:
    window.modules.select("MPPCADenoise")
    widget = window.modules.widgets["MPPCADenoise"]
    widget.showFolder(str(demo / "scan"))
    settle(window)
    widget.panel.run()
    settle(window)
    window.modules.page.findChild(QWidget, "Scan").collapse(True)
    capture(window, "denoise")


def take_all(demo: Path) -> None:
    window = start()
    toolkit, viewer = (window.modules.widgets[name] for name in ("QSMToolkit", "DipoleletViewer"))
    window.open_files([demo / "scan"])
    settle(window)
    toolkit.panel.run()
    capture(window, "toolkit")
    tune_and_compare(window, demo)
    toolkit.panel.inspect()
    capture(window, "bands")
    viewer.panel.reconstruct()
    capture(window, "before-and-after")
    denoise(window, demo)
    window.close()
    window.session.close()


if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)  # So that the pictures show no path of this machine.
        main(["demo", "--no-window"])
        take_all(Path("qsmkit-demo"))
