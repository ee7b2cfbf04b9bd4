"""One line of the verdict."""

from __future__ import annotations

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Check:
    """`finding` puts `value` in words. `doubt` says what a failed check means, and what to do.

    A check that is not `decided` had too little to go on. It has `passed`, in that it gives no
    warning, but it vouches for nothing.
    """

    name: str
    value: float
    finding: str
    passed: bool
    doubt: str
    decided: bool = True

    @classmethod
    def undecided(cls, name: str, finding: str, value: float = 0.0) -> Check:
        return cls(name, value, finding, passed=True, doubt="", decided=False)

    @property
    def result(self) -> str:
        if not self.decided:
            return "cannot tell"
        return "fine" if self.passed else "see warning"

    def set_aside(self, reason: str) -> Check:
        """The check without its judgement, which a fault found elsewhere has made meaningless."""
        return replace(self, finding=reason, passed=True, doubt="", decided=False)
