"""Writes the pictures in docs/images, by following the tutorials. It needs a display."""

import os
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

from PIL import Image
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QComboBox, QWidget

from qsmkit_standalone.application import start
from qsmkit_standalone.binding.proxy import to_qt
from qsmkit_standalone.window import MainWindow

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"


def capture(window: MainWindow, name: str) -> None:
    settle(window)
    save(window.screen().grabWindow(window.winId()), name)


def save(picture: Any, name: str) -> None:
    path = IMAGES / f"{name}.png"
    picture.save(str(path))
    Image.open(path).convert("RGB").quantize(256, dither=Image.Dither.NONE).save(
        path, optimize=True
    )


def settle(window: MainWindow) -> None:
    QTest.qWait(200)
    while any(widget.panel.jobs.busy for widget in window.modules.widgets.values()):
        QTest.qWait(100)
    QTest.qWait(1500)


def control(window: MainWindow, name: str) -> Any:
    return window.modules.page.findChild(QWidget, name)


def press(window: MainWindow, *names: str) -> None:
    for name in names:
        control(window, name).click()
        settle(window)


def open_example(window: MainWindow, module: str) -> None:
    window.session.scene.Clear(0)
    window.modules.select(module)
    settle(window)
    press(window, "loadExample")


def tune_and_compare(window: MainWindow) -> None:
    find = partial(control, window)

    def open_only(*titles: str) -> None:
        for title in ("Scan", "Tune", "Sweep", "Compare"):
            find(title).collapse(title not in titles)
        settle(window)
        bar = window.modules.page.verticalScrollBar()
        bar.setValue(bar.maximum())

    press(window, "solve", "sweep")
    open_only("Tune", "Sweep")
    capture(window, "tuning")
    for method in ("tkd", "tv", "auto"):
        find("tune.method").setCurrentText(method)
        settle(window)
        find("keep").click()
    find("truth").findChild(QComboBox).setCurrentText("Example truth")
    find("compareMaps").click()
    open_only("Compare")
    capture(window, "compare")


def mapping(window: MainWindow) -> None:
    open_example(window, "QSMToolkit")
    capture(window, "example")
    press(window, "run")
    capture(window, "toolkit")
    tune_and_compare(window)


def streaks(window: MainWindow) -> None:
    open_example(window, "DipoleletViewer")
    capture(window, "bands")
    press(window, "reconstruct")
    capture(window, "before-and-after")


def denoise(window: MainWindow) -> None:
    open_example(window, "MPPCADenoise")
    control(window, "echo").setValue(control(window, "echo").maximum())
    settle(window)
    press(window, "run")
    control(window, "Scan").collapse(True)
    capture(window, "denoise")
    press(window, "show.r2star")
    capture(window, "r2star")


def tensors(window: MainWindow) -> None:
    open_example(window, "STIModule")
    press(window, "run")
    capture(window, "tensors")
    control(window, "tensor.method").setCurrentText("least-squares")
    control(window, "beside").setCurrentText("deepsti")
    control(window, "Method").collapse(True)
    press(window, "run")
    capture(window, "tensors-compared")


def install_dialog(window: MainWindow) -> None:
    from QSMToolkitLib.install.dialog import InstallDialog  # It needs the window's `qt`.

    # So that the picture shows no path of this machine.
    with mock.patch.dict(os.environ, QSMKIT_CACHE="~/.cache/qsmkit"):
        dialog = InstallDialog(None, lambda _: None)
        dialog.offer("")
    settle(window)
    save(to_qt(dialog.widget).grab(), "install")
    dialog.decline()


def take_all() -> None:
    window = start()
    mapping(window)
    streaks(window)
    denoise(window)
    tensors(window)
    install_dialog(window)
    window.close()
    window.session.close()


if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    take_all()
