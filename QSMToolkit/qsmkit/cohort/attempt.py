"""One try at a scan, in a worker. Importing this loads no numerical library."""

import gc
import shutil
import threading
import traceback
import uuid

from qsmkit._version import __version__
from qsmkit.cohort.task import Outcome, Task
from qsmkit.core.base.errors import Cancelled, InputError

# A Dask worker may have many threads, but each scan uses all cores and much of the memory.
_ONE_SCAN_AT_A_TIME = threading.Lock()


def carry_out(task: Task) -> Outcome:
    """Whatever goes wrong with one scan is an answer, so that the others go on."""
    from qsmkit.core.machine.memory import NotEnoughMemory

    # A lost task is handed out again, perhaps while its first try still runs.
    staging = task.work / uuid.uuid4().hex
    try:
        _check_worker(task)
        from qsmkit.cohort.mapping import map_scan

        with _ONE_SCAN_AT_A_TIME:
            map_scan(task, staging)
        return Outcome(staging=staging)
    except InputError as error:
        is_crowded = isinstance(error, NotEnoughMemory)
        outcome = Outcome(problem=str(error), is_bad_input=True, may_work_alone=is_crowded)
    except Cancelled:
        outcome = Outcome(problem="The run was stopped.")
    except MemoryError:
        problem = "Memory ran out. Crop the scan, or give its worker more memory."
        outcome = Outcome(problem=problem, may_work_alone=True)
    except Exception as error:
        traceback.print_exc()
        outcome = Outcome(problem=f"An unexpected {error!r} stopped it. Please report this.")
    finally:
        gc.collect()  # Arrays in reference cycles would otherwise overlap with the next scan's.
    shutil.rmtree(staging, ignore_errors=True)
    return outcome


def _check_worker(task: Task) -> None:
    if task.version != __version__:
        cause = f"it has qsmkit {__version__}, and the command has {task.version}"
        raise InputError("The worker", cause, "Start the workers from the command's environment")
    if not task.work.is_dir():
        remedy = "Keep the data set and --out on a file system that all workers see at one path"
        raise InputError("The worker", "it cannot see the output folder", remedy)
