"""One line of the verdict."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """`finding` puts `value` in words. `doubt` says what a failed check means, and what to do."""

    name: str
    value: float
    finding: str
    passed: bool
    doubt: str
