"""Installs the worker's packages into a folder of its own, so that Slicer's stay as they are."""

from __future__ import annotations

import logging
import shutil
from collections.abc import Callable
from pathlib import Path

import qt

from QSMToolkitLib.worker_client import Outcome, packages_folder, python_executable

# numba decides which numpy it can use, and scipy must match that numpy.
_REQUIREMENTS = ("numba>=0.60", "scipy>=1.13", "psutil>=5.9", "nibabel>=5.2")
CONSENT_TEXT = (
    "This step needs numba, with its own numpy and scipy, psutil and nibabel (BSD and MIT "
    "licences; about 125 MB to download from PyPI).\n\n"
    "They go into a folder of their own, and Slicer's packages are not changed. Install them?"
)


class Installer:
    def __init__(self) -> None:
        self._on_end: Callable[[Outcome], None] | None = None
        self._process = qt.QProcess()
        self._process.finished.connect(self._on_exit)

    @property
    def busy(self) -> bool:
        return self._on_end is not None

    @property
    def _partial(self) -> Path:
        """pip works here, so that a failed install leaves no half-filled folder in use."""
        return packages_folder().with_name(f"{packages_folder().name}.partial")

    def install(self, on_end: Callable[[Outcome], None]) -> None:
        self._on_end = on_end
        shutil.rmtree(self._partial, ignore_errors=True)
        options = ["--quiet", "--no-input", "--only-binary=:all:", "--target", str(self._partial)]
        self._process.start(python_executable(), ["-m", "pip", "install", *options, *_REQUIREMENTS])
        if not self._process.waitForStarted(10_000):
            self._end(Outcome("failed", f"{python_executable()} could not be started."))

    def cancel(self) -> None:
        on_end, self._on_end = self._on_end, None
        if on_end is not None:
            self._process.kill()
            self._process.waitForFinished(10_000)
            self._on_end = on_end
            self._end(Outcome("cancelled"))

    def _on_exit(self, exit_code: int) -> None:
        if not self.busy:
            return
        if exit_code or self._process.exitStatus() != qt.QProcess.NormalExit:
            details = self._process.readAllStandardError().data().decode(errors="replace")
            logging.getLogger(__name__).warning("pip: %s", details.rstrip())
            self._end(Outcome("failed", "The download failed. Check the network, and try again."))
            return
        try:
            shutil.rmtree(packages_folder(), ignore_errors=True)
            self._partial.rename(packages_folder())
        except OSError as error:
            remedy = "Close other Slicer windows, and try again."
            self._end(Outcome("failed", f"{packages_folder()}: {error.strerror}. {remedy}"))
        else:
            self._end(Outcome("done"))

    def _end(self, outcome: Outcome) -> None:
        on_end, self._on_end = self._on_end, None
        shutil.rmtree(self._partial, ignore_errors=True)
        if on_end is not None:
            on_end(outcome)
