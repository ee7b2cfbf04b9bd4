"""Whether the scan was acquired in a way that suits QSM."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from qsmkit.result.result import Result
from qsmkit.result.verdict import Check

_LEAST_ECHOES = 3
_LARGEST_VOXEL_MM = 2.05
_THINNEST_SLAB_MM = 60.0
_LARGEST_NOISE_PPM = 0.01


def protocol_checks(result: Result) -> Iterator[Check]:
    grid, mask = result.maps["mask"].grid, result.maps["mask"].data
    echoes, longest = len(result.scan.echo_times), grid.voxel_size.max()
    measured = result.scan.acquisition.measured
    is_fine = bool(longest <= _LARGEST_VOXEL_MM * result.object_size)
    yield Check(
        "Echoes",
        echoes,
        str(echoes) if measured == "echoes" else f"given as a {measured}",
        echoes >= _LEAST_ECHOES or measured != "echoes",
        "",  # The field step has warned already.
    )
    yield Check(
        "Longest voxel side",
        float(longest),
        f"{longest:.3g} mm",
        is_fine,
        f"Voxels of {longest:.3g} mm blur small structures, such as veins and nuclei, "
        "whose values come out too low.",
    )
    along_b0 = np.asarray(grid.b0_direction) @ grid.affine[:3, :3]
    heights = np.argwhere(mask) @ along_b0
    slab = float(np.ptp(heights) + np.abs(along_b0).max())
    length = f"{slab:.0f} mm" if slab >= 10 else f"{slab:.2g} mm"
    yield Check(
        "Coverage along B0",
        slab,
        length,
        slab >= _THINNEST_SLAB_MM * result.object_size,
        f"The map covers only {length} along the main field, so values come out too low.",
    )
    noise = float(np.median(result.maps["noise"].data[mask]))
    remedy = "Longer echo times" if measured == "echoes" else "A wider echo spacing"
    other = "larger voxels" if is_fine else "more signal"
    yield Check(
        "Field noise",
        noise,
        f"{noise:.2g} ppm",
        noise <= _LARGEST_NOISE_PPM,
        f"The field's noise ({noise:.2g} ppm) is as large as the field of tissue itself. "
        f"{remedy} or {other} would lower it.",
    )
