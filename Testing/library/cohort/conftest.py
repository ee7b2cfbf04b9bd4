import subprocess
import sys
from functools import partial

import pytest

from qsmkit.cli import main
from qsmkit.cohort import run
from qsmkit.cohort.attempt import carry_out
from qsmkit.report import page
from support.cohorts import QUICK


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
    """Maps in this process, which saves starting a worker, and lists the scans mapped."""
    names = []

    def run_here(tasks, workers, cores):
        names.clear()
        for task in tasks:
            names.append(task.place.name)
            yield task, carry_out(task)

    monkeypatch.setattr(page, "sections_png", partial(page.sections_png, pixels=20))  # For speed.
    monkeypatch.setattr(run, "run_locally", run_here)
    return names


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
