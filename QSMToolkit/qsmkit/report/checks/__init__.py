"""Whether to trust a run's map. The limits are rules of thumb for a human brain."""

from __future__ import annotations

from dataclasses import dataclass

from qsmkit.pipeline.maps import ScanMaps
from qsmkit.report.checks.check import Check
from qsmkit.report.checks.coverage import coverage_checks
from qsmkit.report.checks.protocol import protocol_checks
from qsmkit.report.checks.values import value_checks

__all__ = ["Assessment", "Check", "assess"]


@dataclass(frozen=True)
class Assessment:
    checks: tuple[Check, ...]
    warnings: tuple[str, ...]

    @property
    def verdict(self) -> str:
        if not self.warnings:
            return "No problem was found."
        count = len(self.warnings)
        return f"Check this map before you use it: {count} warning{'s' if count > 1 else ''}."


def assess(maps: ScanMaps) -> Assessment:
    checks = (*protocol_checks(maps), *coverage_checks(maps), *value_checks(maps))
    doubts = (check.doubt for check in checks if check.doubt and not check.passed)
    return Assessment(checks, (*maps.warnings, *doubts))
