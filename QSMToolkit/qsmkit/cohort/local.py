"""Workers on this machine. Each is a process of its own, so that its death costs only its scan."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Sequence
from multiprocessing.connection import wait
from typing import Any

from qsmkit.cohort.attempt import carry_out
from qsmkit.cohort.task import Outcome, Task

_THREAD_VARIABLES = ("QSMKIT_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
_DIED = Outcome(
    problem="Its worker died twice, most often for lack of memory. Crop the scan, or use a "
    "computer with more memory.",
    may_work_alone=True,
)


def run_locally(
    tasks: Sequence[Task], workers: int, cores: int
) -> Generator[tuple[Task, Outcome], None, None]:
    """A scan that ran out of memory, or whose worker died, is tried again alone at the end."""
    again = []
    with contextlib.closing(_run(tasks, workers, cores)) as outcomes:
        for task, outcome in outcomes:
            if outcome.may_work_alone:
                again.append(task)
            else:
                yield task, outcome
    yield from _run(again, 1, cores)


def _run(
    tasks: Sequence[Task], workers: int, cores: int
) -> Generator[tuple[Task, Outcome], None, None]:
    waiting = deque(tasks)
    started: list[_Worker] = []
    idle: list[_Worker] = []
    busy: dict[Any, tuple[_Worker, Task]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                if not idle:
                    started.append(_Worker(max(cores // workers, 1)))
                    idle.append(started[-1])
                worker, task = idle.pop(), waiting.popleft()
                worker.give(task)
                busy[worker.connection] = worker, task
            for connection in wait(list(busy)):
                worker, task = busy.pop(connection)
                outcome = worker.outcome()
                if outcome:
                    idle.append(worker)
                else:
                    worker.stop()
                yield task, outcome or _DIED
    finally:
        for worker in started:
            worker.stop()


class _Worker:
    def __init__(self, threads: int) -> None:
        context = multiprocessing.get_context("spawn")
        self.connection, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, threads), daemon=True)
        self._process.start()
        theirs.close()

    def give(self, task: Task) -> None:
        with contextlib.suppress(OSError):  # `outcome` reports a worker that has died.
            self.connection.send(task)

    def outcome(self) -> Outcome | None:
        try:
            outcome: Outcome = self.connection.recv()
        except (EOFError, OSError):
            return None
        return outcome

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.connection.close()


def _serve(connection: Any, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C reaches us too, but the parent decides.
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(threads)))
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        while True:
            connection.send(carry_out(connection.recv()))


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
