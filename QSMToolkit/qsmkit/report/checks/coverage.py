"""Whether the map covers the brain."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from qsmkit.pipeline.maps import ScanMaps
from qsmkit.report.checks.check import Check

_LEAST_KEPT = 0.75


def coverage_checks(maps: ScanMaps) -> Iterator[Check]:
    mask = maps.mask.data
    kept = np.count_nonzero(mask) / np.count_nonzero(maps.brain_mask.data)
    yield Check(
        "Brain mask kept",
        float(kept),
        f"{kept:.0%}",
        bool(kept >= _LEAST_KEPT),
        f"The map covers only {kept:.0%} of the brain mask. Check that what you need is inside.",
    )
