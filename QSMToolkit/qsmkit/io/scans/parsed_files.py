"""Keeping what was parsed from each file, for as long as the file stays the same."""

from __future__ import annotations

import os
import threading
import zlib
from collections import OrderedDict
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Generic, TypeVar

Record = TypeVar("Record")

# Enough for the identifiers, times, geometry and scaling of a classic DICOM file.
_COMPARED_BYTES = 16_384


class ParsedFiles(Generic[Record]):
    """The immutable records that `parse` finds in files. Beyond `limit`, the oldest are dropped."""

    def __init__(self, parse: Callable[[Path], list[Record]], limit: int) -> None:
        self._parse, self._limit = parse, limit
        self._files: OrderedDict[Path, tuple[Hashable, list[Record]]] = OrderedDict()
        self._count = 0
        self._lock = threading.Lock()

    def records(self, path: Path) -> list[Record]:
        """A failure is raised and not kept, since the next attempt may succeed."""
        state = _state_of(path)  # First, so that a change during the parse shows next time.
        with self._lock:
            known, records = self._files.get(path, (None, []))
        if known != state:
            records = self._parse(path)
        with self._lock:
            self._forget(path)
            self._files[path] = state, records
            self._count += len(records) or 1
            while self._count > self._limit:
                self._forget(next(iter(self._files)))
        return list(records)

    def _forget(self, path: Path) -> None:
        if path in self._files:
            self._count -= len(self._files.pop(path)[1]) or 1


def _state_of(path: Path) -> Hashable:
    """The first bytes count too, since some drives keep times only to the nearest two seconds."""
    with path.open("rb", buffering=0) as stream:
        status = os.fstat(stream.fileno())
        start = zlib.crc32(stream.read(_COMPARED_BYTES))
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns, start
