"""Writes the pictures in docs/images, by following the tutorials in the Slicer desktop.

    Slicer --python-script take_screenshots.py [mapping streaks denoise tensors install_dialog]

It needs a screen of 1600 x 1040, and the worker's packages installed.
It quits afterwards, with status 1 on failure. Slicer needs this file to be ASCII.
"""

import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

import qt
import slicer
import slicer.util
from PIL import Image, ImageOps

from QSMToolkitLib.rehearsal import Rehearsal, rehearsing
from QSMToolkitLib.scene.examples import example_scan
from QSMToolkitLib.widgets.install_dialog import InstallDialog

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
_WINDOW_PIXELS, _PANEL_PIXELS = (1600, 1040), 520


def save(window: Any, name: str) -> None:
    pause()
    path = IMAGES / f"{name}.png"
    window.grab().save(str(path))
    # Six bits a channel keep the file small. A palette would go to the window's gradients.
    ImageOps.posterize(Image.open(path).convert("RGB"), 6).save(path, optimize=True)


def pause() -> None:
    """For timers, thumbnails and drawing."""
    end = time.monotonic() + 1.5
    while time.monotonic() < end:
        slicer.app.processEvents()
        time.sleep(0.01)


def capture(user: Rehearsal, name: str, *, at_end: bool = False) -> None:
    """With the panel scrolled to its start or its end."""
    user.wait()
    area = user.control("loadExample")
    while not area.inherits("QScrollArea"):
        area = area.parent()
    area.verticalScrollBar().value = area.verticalScrollBar().maximum if at_end else 0
    save(slicer.util.mainWindow(), name)


def choose(user: Rehearsal, name: str, text: str) -> None:
    box = user.control(name)
    box.currentIndex = max(box.findText(text), box.findData(text))
    box.activated(box.currentIndex)  # Some boxes heed only a user's choice.
    user.wait()


@contextmanager
def example_in(module: str) -> Iterator[Rehearsal]:
    with rehearsing(module) as user:
        slicer.app.layoutManager().setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView)
        pause()
        user.press("loadExample")
        yield user


def mapping() -> None:
    with example_in("QSMToolkit") as user:
        capture(user, "example")
        user.press("run")
        capture(user, "toolkit")
        for section, button in (("Tune", "solve"), ("Sweep", "sweep")):
            user.expand(section)
            user.press(button)
        capture(user, "tuning", at_end=True)
        user.expand("Compare")
        for method in ("tkd", "tv", "auto"):
            choose(user, "tune.method", method)
            user.press("keep")
        user.control("truth").setCurrentNodeID(example_scan(slicer.mrmlScene).chi.GetID())
        user.press("compareMaps")
        for section in ("Tune", "Sweep"):
            user.control(section).collapsed = True
        capture(user, "compare", at_end=True)


def streaks() -> None:
    with example_in("DipoleletViewer") as user:
        while user.panel.logic.bands.outdated(user.panel.logic.state):
            pause()
        capture(user, "bands")
        user.press("reconstruct")
        capture(user, "before-and-after")


def denoise() -> None:
    with example_in("MPPCADenoise") as user:
        user.control("echo").value = user.control("echo").maximum
        user.wait()
        user.press("run")
        capture(user, "denoise")
        choose(user, "shown", "R2*")
        user.expand("At the cursor")
        capture(user, "r2star", at_end=True)


def tensors() -> None:
    with example_in("STIModule") as user:
        user.press("run")
        capture(user, "tensors")
        choose(user, "tensor.method", "least-squares")
        user.press("run")
        user.expand("Compare")
        choose(user, "beside", "deepsti")
        capture(user, "tensors-compared")


def install_dialog() -> None:
    # So that the picture shows no path of this machine.
    with mock.patch.dict(os.environ, QSMKIT_CACHE="~/.cache/qsmkit"):
        dialog = InstallDialog(slicer.util.mainWindow(), lambda _: None)
        dialog.offer("")
    save(dialog.widget, "install")
    dialog.decline()


def arrange_window() -> None:
    window = slicer.util.mainWindow()
    window.setGeometry(0, 0, *_WINDOW_PIXELS)
    slicer.util.setDataProbeVisible(False)
    panel = slicer.util.findChild(window, "PanelDockWidget")
    window.resizeDocks([panel], [_PANEL_PIXELS], qt.Qt.Horizontal)
    slicer.util.setStatusBarVisible(False)
    qt.QCursor.setPos(_WINDOW_PIXELS[0] - 1, 0)


def main() -> None:
    try:
        arrange_window()
        steps = mapping, streaks, denoise, tensors, install_dialog
        for step in [one for one in steps if one.__name__ in sys.argv] or steps:
            step()
    except Exception:  # Slicer would print it, and stay open.
        traceback.print_exc()
        slicer.util.exit(1)
    else:
        slicer.util.exit(0)


if __name__ == "__main__":
    main()
