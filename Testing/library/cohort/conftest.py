import subprocess
import sys

import pytest

from qsmkit.cli import main
from support.cohorts import QUICK, map_in_this_process


@pytest.fixture
def bids(tmp_path):
    folder = tmp_path / "Dr Müller's study"
    folder.mkdir()
    return folder


@pytest.fixture
def out(bids):
    return bids / "derivatives" / "qsmkit"


@pytest.fixture
def batch(bids, out):
    """Runs the command, and returns its exit status."""
    return lambda *options: main(["batch", *map(str, (bids, "--out", out, *QUICK, *options))])


@pytest.fixture
def mapped(monkeypatch):
    return map_in_this_process(monkeypatch)


@pytest.fixture
def start(tmp_path):
    """Starts `python -m …`, and kills whatever of it is left when the test ends."""
    started = []

    def start(*arguments):
        with (tmp_path / f"log-{len(started)}.txt").open("w") as log:
            command = [sys.executable, "-m", *map(str, arguments)]
            started.append(subprocess.Popen(command, stdout=log, stderr=log, cwd=tmp_path))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
