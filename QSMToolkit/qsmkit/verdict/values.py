"""Whether the map's values are those of tissue."""

from __future__ import annotations

import numpy as np

from qsmkit.core.numerics.morphology import interior
from qsmkit.pipeline.maps import ScanMaps
from qsmkit.verdict.check import Check
from qsmkit.verdict.sample import Sample

# The 90th percentile of |χ| is near 0.04 ppm in a brain.
_PLAUSIBLE_SPREAD_PPM = (0.008, 0.15)
# A spot of this strength draws streaks that show at the usual window.
STREAKING_STRENGTH = 30.0
_MOST_STREAKING_ERRORS = 25


def range_check(sample: Sample, *, is_smoothed: bool) -> Check:
    """Small values say nothing of the scale in a phantom, a patch, or a smoothed or noisy map."""
    name, maps = "Range of values", sample.maps
    mask = maps.mask.data
    deep = interior(interior(mask))
    values = maps.chi.data[deep if deep.any() else mask]
    values = values - np.median(values)
    spread, (low, high) = float(np.percentile(np.abs(values), 90)), _PLAUSIBLE_SPREAD_PPM
    finding = f"90% within ±{spread:.2g} ppm"
    is_flattened = is_smoothed or spread < np.median(maps.noise.data[mask])
    if spread < low and (is_flattened or not (sample.is_tissue and sample.is_brain_sized)):
        return Check.undecided(name, finding, spread)
    if maps.acquisition.measured == "total field":
        inputs = "the field map's unit and the field strength"
    else:
        inputs = "the echo times, the field strength and the phase units"
    size = "large" if spread > high else "small"
    doubt = f"The values are too {size} for a brain. Check {inputs}."
    return Check(name, spread, finding, low <= spread <= high, doubt)


def error_check(maps: ScanMaps) -> Check:
    errors = sum(s.is_error and s.strength >= STREAKING_STRENGTH for s in maps.sources)
    remedy = (
        "They were ignored, but the map is a guess where they lie."
        if maps.ignores_errors
        else "This inversion does not ignore them; the auto inversion does."
    )
    return Check(
        "Strong phase errors",
        errors,
        f"{errors}, ignored" if errors and maps.ignores_errors else str(errors),
        errors <= (_MOST_STREAKING_ERRORS if maps.ignores_errors else 0),
        f"The field has {errors} phase error(s) strong enough to draw streaks. {remedy}",
    )
