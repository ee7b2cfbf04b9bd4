"""Whether the map's values are those of tissue."""

from __future__ import annotations

import numpy as np

from qsmkit.core.numerics.morphology import interior
from qsmkit.result.result import Result
from qsmkit.result.verdict import Check
from qsmkit.verdict.sample import Sample

# The 90th percentile of |χ| is near 0.04 ppm in a brain.
_PLAUSIBLE_SPREAD_PPM = (0.008, 0.15)
# A spot of this strength draws streaks that show at the usual window.
STREAKING_STRENGTH = 30.0
_MOST_STREAKING_ERRORS = 25


def range_check(sample: Sample, *, is_smoothed: bool) -> Check:
    """Small values say nothing of the scale in a phantom, a patch, or a smoothed or noisy map."""
    name, result = "Range of values", sample.result
    mask = result.maps["mask"].data
    deep = interior(interior(mask))
    values = result.maps["chi"].data[deep if deep.any() else mask]
    values = values - np.median(values)
    spread, (low, high) = float(np.percentile(np.abs(values), 90)), _PLAUSIBLE_SPREAD_PPM
    finding = f"90% within ±{spread:.2g} ppm"
    is_flattened = is_smoothed or spread < np.median(result.maps["noise"].data[mask])
    if spread < low and (is_flattened or not (sample.is_tissue and sample.is_brain_sized)):
        return Check.undecided(name, finding, spread)
    if result.scan.acquisition.measured == "total field":
        inputs = "the field map's unit and the field strength"
    else:
        inputs = "the echo times, the field strength and the phase units"
    size = "large" if spread > high else "small"
    doubt = f"The values are too {size} for a brain. Check {inputs}."
    return Check(name, spread, finding, low <= spread <= high, doubt)


def error_check(result: Result) -> Check:
    spots = result.tables["sources"]
    errors = [spot for spot in spots if spot.is_error and spot.strength >= STREAKING_STRENGTH]
    left = sum(not spot.is_ignored for spot in errors)
    if not left:
        remedy = "They were ignored, but the map is a guess where they lie."
    elif result.edits.excluded is None:
        remedy = "This inversion does not ignore them; the auto inversion does."
    else:
        remedy = f"Your choice of spots leaves {left} of them in the field."
    return Check(
        "Strong phase errors",
        len(errors),
        f"{len(errors)}, ignored" if errors and not left else str(len(errors)),
        not left and len(errors) <= _MOST_STREAKING_ERRORS,
        f"The field has {len(errors)} phase error(s) strong enough to draw streaks. {remedy}",
    )
