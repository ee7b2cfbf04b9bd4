"""Workers of a Dask scheduler, which share a file system with this process."""

from __future__ import annotations

import logging
import queue
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from qsmkit.cohort.attempt import carry_out
from qsmkit.cohort.task import Outcome, Task
from qsmkit.core.base.errors import InputError

_SOURCE = "--scheduler"
_PATIENCE_SECONDS = 5


@contextmanager
def connected(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        remedy = "In the project's folder, run: pip install '.[cluster]'"
        raise InputError(_SOURCE, "it needs Dask, which is not installed", remedy) from None
    remedy = "Give the address that 'dask scheduler' printed, like tcp://HOST:8786"
    if not address.strip():  # Dask would start a cluster of its own.
        raise InputError(_SOURCE, "its address is empty", remedy)
    # Dask would log, with tracebacks, what is reported below in one line.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address.strip(), set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(_SOURCE, f"no Dask scheduler answers at {address}", remedy) from error
    try:
        yield client
    finally:
        client.close()


def run_on_cluster(
    tasks: Sequence[Task], client: Any, say: Callable[[str], None]
) -> Generator[tuple[Task, Outcome], None, None]:
    """The scheduler hands the scan of a worker that is lost to another."""
    run, pending = uuid.uuid4().hex, {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for number, task in enumerate(tasks):
        future = client.submit(carry_out, task, key=f"qsmkit-{run}-{number}")
        future.add_done_callback(finished.put)
        pending[future] = task
    had_workers = True
    while pending:
        try:
            future = finished.get(timeout=_PATIENCE_SECONDS)
        except queue.Empty:
            with suppress(OSError, RuntimeError):  # A lost scheduler cancels the futures.
                has_workers = bool(client.nthreads())
                if had_workers and not has_workers:
                    say("The scheduler has no workers. Waiting for one; Ctrl+C stops.")
                had_workers = has_workers
        else:
            yield pending.pop(future), _outcome(future)


def _outcome(future: Any) -> Outcome:
    import distributed

    try:
        outcome: Outcome = future.result()
    except CancelledError:
        remedy = "Start it again, and repeat the command; finished scans are kept"
        raise InputError(_SOURCE, "the scheduler was lost, or cancelled the run", remedy) from None
    except distributed.KilledWorker:
        problem = "Every worker that tried it died, most often for lack of memory. Give them more."
        return Outcome(problem=problem)
    except Exception as error:
        remedy = "Start the scheduler and its workers from the command's environment"
        cause = f"the cluster cannot run qsmkit ({type(error).__name__})"
        raise InputError(_SOURCE, cause, remedy) from error
    return outcome
