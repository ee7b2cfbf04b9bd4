"""Runs jobs in the worker process, one at a time, without blocking the window."""

from __future__ import annotations

import json
import logging
import shutil
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import qt

import qsmkit.worker
from qsmkit.core.base.progress import Progress
from qsmkit.worker.exchange import CANCEL, PREVIEW, REQUEST, RESULT, Parcel
from QSMToolkitLib.package_folders import packages_folder

_START_TIMEOUT_MS = 10_000
# A worker that is compiling or planning cannot notice a request to cancel.
_CANCEL_GRACE_MS = 1500


@dataclass(frozen=True)
class Outcome:
    """`status` is "done", "cancelled", "failed", "crashed", or "missing" (a package)."""

    status: str
    message: str = ""
    result: Parcel | None = None


@dataclass(frozen=True)
class _Job:
    folder: Path
    on_progress: Progress
    on_end: Callable[[Outcome], None]
    on_preview: Callable[[Parcel], object] | None


def python_executable() -> str:
    return shutil.which("PythonSlicer", path=Path(sys.executable).parent) or sys.executable


class WorkerClient:
    """The process starts with the first job and stays, keeping its plans and compiled kernels."""

    def __init__(self) -> None:
        self._job: _Job | None = None
        self._unread = b""
        self._packages = packages_folder()
        self._process = qt.QProcess()
        self._process.readyReadStandardOutput.connect(self._read_answers)
        self._process.readyReadStandardError.connect(self._log_errors)
        self._process.finished.connect(self._on_exit)
        self._grace = qt.QTimer()
        self._grace.setSingleShot(True)
        self._grace.timeout.connect(self.stop)

    @property
    def busy(self) -> bool:
        return self._job is not None

    @property
    def is_outdated(self) -> bool:
        """Whether packages were installed, perhaps by another module, since it last started."""
        return self._packages != packages_folder()

    @property
    def process_id(self) -> int:
        return int(self._process.processId())

    def submit(
        self,
        task: str,
        request: Parcel,
        on_progress: Progress,
        on_end: Callable[[Outcome], None],
        on_preview: Callable[[Parcel], object] | None = None,
    ) -> None:
        """Start a job, dropping any that is running. `on_end` is called exactly once."""
        if self.busy or self.is_outdated:
            self.stop()
        try:
            self._job = _Job(
                Path(tempfile.mkdtemp(prefix="qsmkit-job-")), on_progress, on_end, on_preview
            )
            request.save(self._job.folder / REQUEST)
        except OSError as error:
            message = f"Temporary files cannot be written ({error.strerror}). Free some disk space."
            (self._end if self.busy else on_end)(Outcome("failed", message))
            return
        if self._process.state() == qt.QProcess.NotRunning and not self._start():
            self._end(Outcome("failed", f"{python_executable()} could not be started."))
            return
        line = json.dumps({"task": task, "folder": str(self._job.folder)}) + "\n"
        self._process.write(qt.QByteArray(line.encode("ascii")))

    def cancel(self, *, patiently: bool = False) -> None:
        """Unless `patiently`, a worker that does not stop at once is killed, with its caches."""
        if self._job is not None:
            (self._job.folder / CANCEL).touch()
            if not patiently:
                self._grace.start(_CANCEL_GRACE_MS)

    def stop(self) -> None:
        """End the process now. A running job ends as cancelled."""
        job, self._job = self._job, None
        if self._process.state() != qt.QProcess.NotRunning:
            # Slicer's launcher may leave the real process behind, which ends with its input.
            self._process.closeWriteChannel()
            self._process.kill()
            self._process.waitForFinished(_START_TIMEOUT_MS)
        self._job = job
        self._end(Outcome("cancelled"))

    def _start(self) -> bool:
        self._unread, self._packages = b"", packages_folder()
        script = Path(qsmkit.worker.__file__).with_name("launch.py")
        self._process.start(python_executable(), [str(script), str(self._packages)])
        return bool(self._process.waitForStarted(_START_TIMEOUT_MS))

    def _read_answers(self) -> None:
        self._unread += self._process.readAllStandardOutput().data()
        *lines, self._unread = self._unread.split(b"\n")
        job = self._job
        for line in lines:
            if job is not None and job is self._job and line.startswith(b'{"event"'):
                self._handle(job, json.loads(line))

    def _handle(self, job: _Job, answer: dict[str, Any]) -> None:
        if answer["event"] == "progress":
            job.on_progress(answer["fraction"], answer["stage"])
        elif answer["event"] == "preview":
            if job.on_preview is not None and not (job.folder / CANCEL).exists():
                job.on_preview(Parcel.load(job.folder / PREVIEW))
                shutil.rmtree(job.folder / PREVIEW, ignore_errors=True)
        elif (job.folder / CANCEL).exists():
            self._end(Outcome("cancelled"))
        elif answer["event"] == "done":
            self._end(Outcome("done", result=Parcel.load(job.folder / RESULT)))
        else:
            self._end(Outcome(answer["event"], answer.get("message", "")))

    def _log_errors(self) -> None:
        text = self._process.readAllStandardError().data().decode(errors="replace")
        logging.getLogger(__name__).warning("Worker: %s", text.rstrip())

    def _on_exit(self) -> None:
        message = (
            "The background process stopped unexpectedly, perhaps for lack of memory. "
            "The scene is unchanged; try again."
        )
        self._end(Outcome("crashed", message))

    def _end(self, outcome: Outcome) -> None:
        job, self._job = self._job, None
        self._grace.stop()
        if job is not None:
            shutil.rmtree(job.folder, ignore_errors=True)
            job.on_end(outcome)
