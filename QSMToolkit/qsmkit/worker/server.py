"""The worker's loop. It reads a JSON job per line, answers in JSON lines, and ends with its input.

A job is `{"task", "folder"}`. Its answers are any number of `progress` and `preview` events, and
then one of `done`, `cancelled`, `failed` and `missing`.
"""

from __future__ import annotations

import json
import traceback
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TextIO

from qsmkit.core.base.errors import Cancelled, InputError, MissingPackage
from qsmkit.worker.exchange import REQUEST, RESULT, Channel, Event, Parcel
from qsmkit.worker.tasks import TASKS


def serve(jobs: Iterable[str], answers: TextIO) -> None:
    def send(event: Event) -> None:
        answers.write(json.dumps(event) + "\n")
        answers.flush()

    for line in jobs:
        job = json.loads(line)
        send(_run(job["task"], Path(job["folder"]), send))


def _run(task: str, folder: Path, send: Callable[[Event], None]) -> Event:
    try:
        TASKS[task](Parcel.load(folder / REQUEST), Channel(folder, send)).save(folder / RESULT)
    except Cancelled:
        return {"event": "cancelled"}
    except ImportError as error:
        return {"event": "missing", "message": str(error)}
    except MissingPackage as error:  # Its own remedy is for the command line.
        return {"event": "missing", "message": str(error.__cause__ or error)}
    except InputError as error:
        return {"event": "failed", "message": str(error)}
    except MemoryError:
        return {"event": "failed", "message": "Memory ran out. Crop or downsample the volume."}
    except Exception as error:  # Whatever went wrong, the panel must hear of it.
        traceback.print_exc()
        if package := _package_that_failed_to_load(error):
            return {"event": "missing", "message": f"{package}: {error}"}
        return {"event": "failed", "message": f"The calculation failed: {error!r}."}
    return {"event": "done"}


def _package_that_failed_to_load(error: Exception) -> str:
    """A damaged package raises other errors than ImportError, but does so while it is imported."""
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    loading = [f.f_globals["__name__"] for f in frames if f.f_code.co_name == "<module>"]
    foreign = [name for name in loading if not name.startswith("qsmkit")]
    if isinstance(error, SyntaxError):  # A truncated file does not get as far as a frame.
        foreign.append(str(error.filename))
    return foreign[0] if foreign else ""
