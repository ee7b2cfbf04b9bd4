"""Whether to trust a map. docs/researcher/methods/checks.md gives the limits and evidence."""

from __future__ import annotations

from dataclasses import dataclass

from qsmkit.pipeline.maps import ScanMaps
from qsmkit.verdict.check import Check
from qsmkit.verdict.contrast import contrast_check
from qsmkit.verdict.coverage import coverage_checks
from qsmkit.verdict.direction import direction_check
from qsmkit.verdict.filtering import filter_check
from qsmkit.verdict.protocol import protocol_checks
from qsmkit.verdict.sample import Sample
from qsmkit.verdict.sign import sign_check
from qsmkit.verdict.values import error_check, range_check

__all__ = ["Assessment", "Check", "assess"]

_LEAST_KEPT_FOR_SIGN, _LEAST_KEPT_FOR_RANGE = 0.3, 0.55


@dataclass(frozen=True)
class Assessment:
    checks: tuple[Check, ...]
    warnings: tuple[str, ...]

    @property
    def verdict(self) -> str:
        if not self.warnings:
            open_checks = ", ".join(check.name for check in self.checks if not check.decided)
            caveat = f" Not judged: {open_checks}." if open_checks else ""
            return f"No problem was found.{caveat}"
        count = len(self.warnings)
        return f"Check this map before you use it: {count} warning{'s' if count > 1 else ''}."


def assess(maps: ScanMaps) -> Assessment:
    checks = (*protocol_checks(maps), *_map_checks(maps))
    doubts = (check.doubt for check in checks if check.doubt and not check.passed)
    return Assessment(checks, (*maps.warnings, *doubts))


def _map_checks(maps: ScanMaps) -> tuple[Check, ...]:
    """Causes come before their symptoms, which would otherwise each give their own advice."""
    sample, coverage = Sample(maps), tuple(coverage_checks(maps))
    unfiltered, direction = filter_check(sample), direction_check(sample)
    contrast = contrast_check(sample)
    kept = contrast.value if contrast.decided else 1.0
    values = range_check(sample, is_smoothed=kept < _LEAST_KEPT_FOR_RANGE)
    sign = sign_check(sample, has_cone=direction.decided)
    if kept < _LEAST_KEPT_FOR_SIGN:
        sign = sign.set_aside("not judged on so flat a map")
    symptoms = (sign, contrast, values, error_check(maps))
    if not unfiltered.passed:
        reason = "not judged on filtered phase"
        # A filter spoils the phase near the air spaces, and the mask then loses those voxels.
        coverage = tuple(check if check.passed else check.set_aside(reason) for check in coverage)
        return *coverage, unfiltered, *(check.set_aside(reason) for check in (direction, *symptoms))
    if not direction.passed:
        reason = "not judged with a wrong B0 direction"
        return *coverage, unfiltered, direction, *(check.set_aside(reason) for check in symptoms)
    return *coverage, unfiltered, direction, *symptoms
