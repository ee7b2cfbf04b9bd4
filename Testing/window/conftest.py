import atexit
import os
import subprocess
import sys

import pytest

import qsmkit
from qsmkit_standalone import system


@pytest.fixture(scope="session")
def display():
    """A private X server. It ends by itself when this process, its last client, does."""
    if sys.platform != "linux":
        return
    if missing := system.missing_packages(virtual_display=True):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(system.describe(missing))
    options = ["-displayfd", "1", "-screen", "0", "1600x1080x24", "-nolisten", "tcp", "-terminate"]
    server = subprocess.Popen(["Xvfb", *options], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    with server.stdout:
        os.environ["DISPLAY"] = f":{int(server.stdout.readline())}"
    atexit.register(server.poll)


@pytest.fixture(scope="session")
def window(display, private_cache):
    from qsmkit_standalone.application import start
    from QSMToolkitLib.scene import examples

    examples.VOXEL_SIZE = (2, 2, 2)  # Under half the voxels that users get.
    window = start()
    yield window
    window.close()
    window.session.close()


@pytest.fixture(scope="session")
def head_files(head, tmp_path_factory):
    folder = tmp_path_factory.mktemp("head")
    paths = [folder / f"{name}.nii" for name in ("field", "mask", "magnitude")]
    for path in paths:
        qsmkit.write_volume(getattr(head, path.stem), path)
    return paths


@pytest.fixture
def module():
    return "DipoleletViewer"


@pytest.fixture
def user(window, module, monkeypatch, capfd):
    """Drives a window with an empty scene. An exception in a slot or a VTK error fails the test."""
    from support.kept_worker import clear_keeping_workers, use_launcher
    from support.user import User

    use_launcher(monkeypatch)
    clear_keeping_workers(window.session.scene)
    failures = []
    monkeypatch.setattr(sys, "excepthook", lambda *failure: failures.append(failure[1]))
    user = User(window, module)
    user.begin()
    yield user
    user.settle()
    if failures:
        raise failures[0]
    assert not [line for line in capfd.readouterr().err.splitlines() if "ERR|" in line]


@pytest.fixture
def opened(user, head_files):
    user.window.open_files(head_files)
    user.settle()
    return user
