"""A newcomer's first session, run in the window by a Python that has only Slicer's packages.

Its arguments are a folder of DICOM, a folder for its results, and the ticks to change.
"""

import importlib.util
import runpy
import sys
import time
from pathlib import Path
from unittest import mock

import qt
import slicer.util

from DipoleletViewerLib.checks import bands_sum_to_the_field
from QSMToolkitLib import MODULES
from QSMToolkitLib.rehearsal import Rehearsal, rehearsing
from support.network import pip_without_network

dicom, results, *toggled = sys.argv[1:]


def until(condition, seconds=600):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        slicer.app.processEvents()
        time.sleep(0.01)


def until_asked(user):
    user.control("reconstruct").click()
    until(lambda: not user.panel.jobs.worker.busy)
    assert user.control("installDialog").visible
    assert "do not come with Slicer" in user.control("installReason").text


def consent_to_more():
    for module in MODULES:
        jobs = slicer.util.getModuleWidget(module).panel.jobs
        if jobs.is_installing and (user := Rehearsal(module)).control("install").enabled:
            sys.stdout.write(f"Asked again: {user.control('installReason').text}\n")
            failure = user.control("installMessage").text
            user.control("decline" if failure else "install").click()


def absent():
    importlib.invalidate_caches()
    names = ("numba", "nibabel", "psutil", "onnxruntime", "pyfftw", "matplotlib", "tqdm")
    return not any(map(importlib.util.find_spec, names))


assert absent()
bands_sum_to_the_field()
user = Rehearsal("DipoleletViewer")
assert user.panel.jobs.install_dialog is None
assert user.panel.logic.state.sources

until_asked(user)
user.control("decline").click()
assert "Nothing was installed" in user.panel.jobs.error
user.control("thumbnail.0.1").click()
assert user.panel.logic.state.band == (0, 1)

until_asked(user)
for name in toggled:
    user.control(f"install.{name}").click()
with pip_without_network():
    user.control("install").click()
    until(lambda: user.control("install").enabled)
assert "Check the network" in user.control("installMessage").text

bar, shown = user.control("installProgress"), []
bar.valueChanged.connect(shown.append)
user.control("install").click()
until(lambda: not bar.visible)
assert not user.panel.jobs.is_installing, user.control("installMessage").text
assert shown == sorted(shown)
assert shown[-1] > shown[0]
user.wait()
assert user.panel.streaks.after is not None
assert absent()

with rehearsing("QSMToolkit") as user:
    slicer.util.getModuleWidget("QSMToolkit").showFolder(dicom)
    user.wait()
    user.press("run")
    with mock.patch("QSMToolkitLib.widgets.dialogs.ask_folder", return_value=results):
        user.press("saveResults")

timer = qt.QTimer()
timer.timeout.connect(consent_to_more)
timer.start(500)
sys.argv = [str(Path(__file__).parents[2] / "Utilities" / "check_desktop.py"), "--quit"]
runpy.run_path(sys.argv[0], run_name="__main__")
