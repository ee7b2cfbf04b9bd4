"""Conversions between ppm, Hz and radians, and telling which of them a field is in."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.space.volume import Array

FIELD_UNITS = ("ppm", "hz", "rad")
HERTZ_PER_PPM_PER_TESLA = 42.577478

# The 90th percentile of a brain's local field is near 0.013 ppm. These are the same field in
# other units, at 3 T and an echo time of 20 ms.
_TYPICAL_SPREAD = {
    "a plain ratio or tesla": 2e-8,
    "radians": 0.21,
    "Hz": 1.7,
    "ppb or rad/s": 12.0,
    "the scanner's integer phase": 200.0,
}
_POSSIBLE_SPREAD_PPM = (3e-4, 0.08)


def radians_per_ppm(echo_time: float, field_strength: float) -> float:
    """φ = 2π γ B0 TE · δ, with TE in seconds and B0 in tesla."""
    return 2 * math.pi * HERTZ_PER_PPM_PER_TESLA * field_strength * echo_time


def units_per_ppm(
    source: str, units: str, echo_times: Sequence[float], field_strength: float | None
) -> float:
    """What a field in `units` is divided by to give ppm."""
    if units not in FIELD_UNITS:
        raise InputError(source, f"{units!r} is not a unit of field", "Use ppm, hz or rad")
    if units == "ppm":
        return 1.0
    if field_strength is None:
        raise InputError(
            source,
            f"a field in {'Hz' if units == 'hz' else 'radians'} cannot be converted to ppm "
            "without the field strength",
            "Give B0 in tesla (--b0)",
        )
    if units == "hz":
        return HERTZ_PER_PPM_PER_TESLA * field_strength
    if len(echo_times) != 1:
        raise InputError(
            source,
            f"a field in radians belongs to one echo time, but {len(echo_times)} were given",
            "Give the echo time to which its phase is scaled (--te)",
        )
    return radians_per_ppm(echo_times[0], field_strength)


def check_acquisition(echo_times: Sequence[float], field_strength: float | None) -> None:
    if field_strength is not None and not 0.01 <= field_strength <= 30:
        raise InputError(
            "B0",
            f"{field_strength:g} is not a scanner's field strength",
            "Give it in tesla, like 3",
        )
    for echo_time in echo_times:
        if not 0 < echo_time < 1:
            raise InputError(
                "echo time",
                f"{echo_time * 1000:g} ms is not the echo time of a gradient-echo scan",
                "Give a time above 0 and below 1000 ms (in seconds when calling from Python)",
            )


def unit_warning(values: Array, units_per_ppm: float) -> str | None:
    """A warning when the stored values, once converted, cannot be a local field in ppm."""
    spread = float(np.percentile(np.abs(values - np.median(values)), 90))
    low, high = _POSSIBLE_SPREAD_PPM
    in_ppm = spread / units_per_ppm
    if not spread or low <= in_ppm <= high:
        return None
    candidates = _TYPICAL_SPREAD | ({} if units_per_ppm == 1 else {"ppm": 0.013})
    likely = min(candidates, key=lambda unit: abs(math.log(spread / candidates[unit])))
    other_cause = ", or its background field is still in it" if high < in_ppm < 3 else ""
    return (
        f"The field's values (90% within {in_ppm:.2g} ppm) are too "
        f"{'large' if in_ppm > high else 'small'} for a local field. "
        f"It is probably in {likely}{other_cause}. Check its unit (--units)."
    )
