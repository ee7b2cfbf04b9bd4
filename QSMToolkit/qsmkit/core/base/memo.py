"""Keeping a result until what it was made from changes."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Kept = TypeVar("Kept")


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
