"""Whether to trust a result, and the checks that say so."""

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

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", float(self.value))
        object.__setattr__(self, "passed", bool(self.passed))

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


@dataclass(frozen=True)
class Verdict:
    """`warnings` come from the steps and from the checks that failed."""

    checks: tuple[Check, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def summary(self) -> str:
        if not self.warnings and not self.checks:
            return "No step gave a warning. Without a susceptibility map, no check was made."
        if not self.warnings:
            open_checks = ", ".join(check.name for check in self.checks if not check.decided)
            caveat = f" Not judged: {open_checks}." if open_checks else ""
            return f"No problem was found.{caveat}"
        count = len(self.warnings)
        return f"Check this map before you use it: {count} warning{'s' if count > 1 else ''}."
