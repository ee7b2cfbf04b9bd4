"""Whether to trust a run's map. The limits are rules of thumb for a human brain."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qsmkit.core.morphology import interior
from qsmkit.pipeline.maps import ScanMaps

_LEAST_ECHOES = 3
_LARGEST_VOXEL_MM = 2.05
_THINNEST_SLAB_MM = 60.0
_LARGEST_NOISE_PPM = 0.01
_LEAST_KEPT = 0.75
# The 90th percentile of |χ| is near 0.04 ppm in a brain.
_PLAUSIBLE_SPREAD_PPM = (0.008, 0.15)
_LEAST_BRIGHT_OVER_DARK = 0.8
# A spot of this strength draws streaks that show at the usual window.
_STREAKING_STRENGTH = 30.0
_MOST_STREAKING_ERRORS = 25


@dataclass(frozen=True)
class Check:
    """`finding` puts `value` in words. `doubt` says what a failed check means, and what to do."""

    name: str
    value: float
    finding: str
    passed: bool
    doubt: str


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
    checks = (*_acquisition(maps), *_result(maps))
    doubts = (check.doubt for check in checks if check.doubt and not check.passed)
    return Assessment(checks, (*maps.warnings, *doubts))


def _acquisition(maps: ScanMaps) -> Iterator[Check]:
    grid, mask = maps.mask.grid, maps.mask.data
    echoes, longest = len(maps.echo_times), grid.voxel_size.max()
    yield Check(
        "Echoes",
        echoes,
        str(echoes),
        echoes >= _LEAST_ECHOES,
        "",  # The field step has warned already.
    )
    yield Check(
        "Longest voxel side",
        float(longest),
        f"{longest:.3g} mm",
        bool(longest <= _LARGEST_VOXEL_MM),
        f"Voxels of {longest:.3g} mm blur veins and small nuclei, whose values come out too low.",
    )
    along_b0 = np.asarray(grid.b0_direction) @ grid.affine[:3, :3]
    heights = np.argwhere(mask) @ along_b0
    slab = float(np.ptp(heights) + np.abs(along_b0).max())
    yield Check(
        "Coverage along B0",
        slab,
        f"{slab:.0f} mm",
        slab >= _THINNEST_SLAB_MM,
        f"The map covers only {slab:.0f} mm along the main field, so values come out too low.",
    )
    noise = float(np.median(maps.noise.data[mask]))
    yield Check(
        "Field noise",
        noise,
        f"{noise:.2g} ppm",
        noise <= _LARGEST_NOISE_PPM,
        f"The field's noise ({noise:.2g} ppm) is as large as the field of tissue itself. "
        "Longer echo times or larger voxels would lower it.",
    )


def _result(maps: ScanMaps) -> Iterator[Check]:
    mask = maps.mask.data
    kept = np.count_nonzero(mask) / np.count_nonzero(maps.brain_mask.data)
    yield Check(
        "Brain mask kept",
        float(kept),
        f"{kept:.0%}",
        bool(kept >= _LEAST_KEPT),
        f"The map covers only {kept:.0%} of the brain mask. Check that what you need is inside.",
    )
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
