"""Whether the map's values are those of tissue."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from qsmkit.core.morphology import interior
from qsmkit.pipeline.maps import ScanMaps
from qsmkit.report.checks.check import Check

# The 90th percentile of |χ| is near 0.04 ppm in a brain.
_PLAUSIBLE_SPREAD_PPM = (0.008, 0.15)
_LEAST_BRIGHT_OVER_DARK = 0.8
# A spot of this strength draws streaks that show at the usual window.
_STREAKING_STRENGTH = 30.0
_MOST_STREAKING_ERRORS = 25


def value_checks(maps: ScanMaps) -> Iterator[Check]:
    mask = maps.mask.data
    deep = interior(interior(mask))
    values = maps.chi.data[deep if deep.any() else mask]
    values = values - np.median(values)
    spread, (low, high) = float(np.percentile(np.abs(values), 90)), _PLAUSIBLE_SPREAD_PPM
    yield Check(
        "Range of values",
        spread,
        f"90% within ±{spread:.2g} ppm",
        low <= spread <= high,
        f"The values are too {'large' if spread > high else 'small'} for a brain. Check the echo "
        "times, the field strength and the phase units, and that the phase is not filtered.",
    )
    darkest, brightest = np.percentile(values, (0.5, 99.5))
    yield Check(
        "Sign",
        float(brightest + darkest),
        f"99% from {darkest:.2g} to {brightest:+.2g} ppm",
        bool(brightest >= -_LEAST_BRIGHT_OVER_DARK * darkest),
        "The strongest structures are dark, where veins and the pallidum should be bright. "
        "Unless that is calcium, flip the phase sign.",
    )
    errors = sum(s.is_error and s.strength >= _STREAKING_STRENGTH for s in maps.sources)
    remedy = (
        "They were ignored, but the map is a guess where they lie."
        if maps.ignores_errors
        else "This inversion does not ignore them; the auto inversion does."
    )
    yield Check(
        "Strong phase errors",
        errors,
        f"{errors}, ignored" if errors and maps.ignores_errors else str(errors),
        errors <= (_MOST_STREAKING_ERRORS if maps.ignores_errors else 0),
        f"The field has {errors} phase error(s) strong enough to draw streaks. {remedy}",
    )
