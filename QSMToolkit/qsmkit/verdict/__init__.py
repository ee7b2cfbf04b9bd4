"""Whether to trust a map. docs/researcher/methods/checks.md gives the limits and evidence."""

from __future__ import annotations

from qsmkit.result.result import Result
from qsmkit.result.verdict import Check
from qsmkit.verdict.contrast import contrast_check
from qsmkit.verdict.coverage import coverage_checks
from qsmkit.verdict.direction import direction_check
from qsmkit.verdict.filtering import filter_check
from qsmkit.verdict.protocol import protocol_checks
from qsmkit.verdict.sample import Sample
from qsmkit.verdict.sign import sign_check
from qsmkit.verdict.values import error_check, range_check

_LEAST_KEPT_FOR_SIGN, _LEAST_KEPT_FOR_RANGE = 0.3, 0.55


def checks_of(result: Result) -> tuple[Check, ...]:
    return (*protocol_checks(result), *_map_checks(result))


def _map_checks(result: Result) -> tuple[Check, ...]:
    """Causes come before their symptoms, which would otherwise each give their own advice."""
    sample, coverage = Sample(result), tuple(coverage_checks(result))
    unfiltered, direction = filter_check(sample), direction_check(sample)
    contrast = contrast_check(sample)
    kept = contrast.value if contrast.decided else 1.0
    values = range_check(sample, is_smoothed=kept < _LEAST_KEPT_FOR_RANGE)
    sign = sign_check(sample, has_cone=direction.decided)
    if kept < _LEAST_KEPT_FOR_SIGN:
        sign = sign.set_aside("not judged on so flat a map")
    symptoms = (sign, contrast, values, error_check(result))
    if not unfiltered.passed:
        reason = "not judged on filtered phase"
        # A filter spoils the phase near the air spaces, and the mask then loses those voxels.
        coverage = tuple(check if check.passed else check.set_aside(reason) for check in coverage)
        return *coverage, unfiltered, *(check.set_aside(reason) for check in (direction, *symptoms))
    if not direction.passed:
        reason = "not judged with a wrong B0 direction"
        return *coverage, unfiltered, direction, *(check.set_aside(reason) for check in symptoms)
    return *coverage, unfiltered, direction, *symptoms
