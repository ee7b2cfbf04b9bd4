"""What lasts from one solve of a problem to the next, so that tuning starts warm."""

from __future__ import annotations

from collections.abc import Callable, Hashable

from qsmkit.core.base.memo import Kept, Memo
from qsmkit.core.space.volume import Array

Watcher = Callable[[int, float, Callable[[], Array]], None]
"""Called after each iteration with its number, its change, and a function that gives χ in ppm."""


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
