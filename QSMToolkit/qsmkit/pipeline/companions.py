"""The volumes that come with a scan: its mask, reference region and label map."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from qsmkit.core.errors import InputError
from qsmkit.core.localfield import mask_on_grid
from qsmkit.core.morphology import interior
from qsmkit.core.placement import placed
from qsmkit.core.volume import Volume
from qsmkit.pipeline.reference import region_on_grid
from qsmkit.pipeline.regions import Regions

_TITLES = {"mask": "mask", "reference_region": "reference region", "regions": "label map"}


def on_scan(
    volumes: Mapping[str, Volume], scan: Volume, notices: list[str], label: int = 0
) -> dict[str, Volume]:
    """The volumes by their roles, each with a position. What cannot serve the scan is refused.

    Of `scan`, only the header counts. `label` marks the reference region.
    """
    found = {role: placed(one, scan, _TITLES[role], notices) for role, one in volumes.items()}
    grid = scan.grid
    inside = np.ones(grid.shape, np.bool_)
    if "mask" in found:
        inside = mask_on_grid(found["mask"], grid, [])
    if min(grid.shape) < 3 or not interior(inside).any():
        thin = scan if min(grid.shape) < 3 else found["mask"]
        cause = "it is nowhere three voxels thick, so the background field cannot be removed"
        raise InputError(thin.name, cause, "Use a scan with more slices, or a larger mask")
    if "reference_region" in found:
        region_on_grid(found["reference_region"], label, Volume(inside, grid.affine), [])
    if "regions" in found:
        layer = Regions(found["regions"])
        if layer.listed() and not layer.on_grid(grid).any():
            remedy = "Give labels of the same scan, saved with its position and orientation"
            raise InputError(layer.labels.name, "no region lies inside the image", remedy)
    return found
