"""Runs pip, tries what it installed, and only then puts that in use. The window stays alive."""

from __future__ import annotations

import logging
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import qt

from qsmkit.core.base.progress import Progress
from qsmkit.core.machine.folders import cache_folder
from QSMToolkitLib import package_folders
from QSMToolkitLib.install import pip_output
from QSMToolkitLib.install.packages import Package
from QSMToolkitLib.worker_client import Outcome, python_executable

_TIMEOUT_MS = 10_000
_TRYING = 0.95
_PIP_OPTIONS = (
    "--only-binary=:all:",
    "--no-input",
    "--no-user",
    "--no-compile",
    "--no-warn-conflicts",
    "--disable-pip-version-check",
)


@dataclass
class _Attempt:
    packages: Sequence[Package]
    staging: Path
    progress: pip_output.PipProgress
    is_trying: bool = False
    output: str = ""
    unread: bytes = b""


class Installer:
    def __init__(self, on_progress: Progress, on_end: Callable[[Outcome], None]) -> None:
        self._on_progress, self._on_end = on_progress, on_end
        self._attempt: _Attempt | None = None
        self._process = qt.QProcess()
        self._process.setProcessChannelMode(qt.QProcess.MergedChannels)
        self._process.readyReadStandardOutput.connect(self._read)
        self._process.finished.connect(self._on_exit)

    @property
    def busy(self) -> bool:
        return self._attempt is not None

    def install(self, packages: Sequence[Package]) -> None:
        """These replace the packages installed before, which stay in use if anything fails."""
        try:
            staging = package_folders.new_staging_folder()
        except OSError as error:
            self._on_end(_unwritable(error))
            return
        self._attempt = _Attempt(packages, staging, pip_output.PipProgress(packages))
        self._on_progress(0.0, self._attempt.progress.stage)
        options = [*_PIP_OPTIONS, pip_output.progress_option(), "--target", str(staging)]
        self._start("-m", "pip", "install", *options, *(one.requirement for one in packages))

    def cancel(self) -> None:
        attempt, self._attempt = self._attempt, None
        if attempt is not None:
            self._process.kill()
            self._process.waitForFinished(_TIMEOUT_MS)
            self._attempt = attempt
            self._end(Outcome("cancelled"))

    def _start(self, *arguments: str) -> None:
        self._process.start(python_executable(), list(arguments))
        if not self._process.waitForStarted(_TIMEOUT_MS):
            message = f"{python_executable()}: it could not be started. Reinstall Slicer."
            self._end(Outcome("failed", message))

    def _read(self) -> None:
        data, attempt = self._process.readAllStandardOutput().data(), self._attempt
        if attempt is None:
            return
        *lines, attempt.unread = (attempt.unread + data).split(b"\n")
        for line in (line.decode(errors="replace").strip() for line in lines):
            attempt.progress.read(line)
            if not line.startswith("Progress "):
                attempt.output += f"{line}\n"
        if not attempt.is_trying:
            self._on_progress(attempt.progress.fraction, attempt.progress.stage)

    def _on_exit(self, exit_code: int) -> None:
        if (attempt := self._attempt) is None:
            return
        if exit_code or self._process.exitStatus() != qt.QProcess.NormalExit:
            logging.getLogger(__name__).warning("The install failed:\n%s", attempt.output)
            explain = _explain_trial if attempt.is_trying else pip_output.explain_failure
            self._end(Outcome("failed", explain(attempt.output)))
        elif not attempt.is_trying:
            attempt.is_trying, attempt.output = True, ""
            self._on_progress(_TRYING, "Trying the packages")
            trial = Path(__file__).with_name("trial.py")
            self._start(str(trial), str(attempt.staging), *(one.name for one in attempt.packages))
        else:
            try:
                package_folders.put_in_use(attempt.staging)
            except OSError as error:
                self._end(_unwritable(error))
            else:
                self._end(Outcome("done"))

    def _end(self, outcome: Outcome) -> None:
        attempt, self._attempt = self._attempt, None
        if attempt is not None:
            shutil.rmtree(attempt.staging, ignore_errors=True)
            self._on_end(outcome)


def _explain_trial(output: str) -> str:
    return (
        f"The packages were downloaded, but do not work here ({pip_output.last_line(output)}). "
        "Untick the optional ones, and try again."
    )


def _unwritable(error: OSError) -> Outcome:
    remedy = "Make it writable, or set QSMKIT_CACHE to another folder and restart."
    return Outcome("failed", f"{cache_folder()}: {error.strerror}. {remedy}")
