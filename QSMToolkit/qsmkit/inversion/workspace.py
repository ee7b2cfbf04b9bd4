"""What lasts from one solve of a problem to the next, so that tuning starts warm."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from qsmkit.core.volume import Array

Kept = TypeVar("Kept")
Watcher = Callable[[int, float, Callable[[], Array]], None]
"""Called after each iteration with its number, its change, and a function that gives χ in ppm."""


class Memo:
    """The latest value under each name, with the key that it was made for."""

    def __init__(self) -> None:
        self._entries: dict[str, tuple[Hashable, Any]] = {}

    def get(self, name: str, key: Hashable, make: Callable[[], Kept]) -> Kept:
        if name not in self._entries or self._entries[name][0] != key:
            self.forget(name)  # First, so that the old value and the new never share the memory.
            self._entries[name] = key, make()
        value: Kept = self._entries[name][1]
        return value

    def forget(self, name: str) -> None:
        self._entries.pop(name, None)


class Workspace:
    """Holds one solver with its state, and whoever watches its iterations."""

    def __init__(self) -> None:
        self.watcher: Watcher | None = None
        self._memo = Memo()

    def solver(self, kind: Hashable, make: Callable[[], Kept]) -> Kept:
        """The last solver if it is of this kind, and otherwise a new one in its place."""
        return self._memo.get("solver", kind, make)

    def restart(self) -> None:
        """Make the next solve start from zero."""
        self._memo.forget("solver")
