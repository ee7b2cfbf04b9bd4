"""The table of nuclei: χ and R2* in each label."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from qsmkit.anatomy.regions import Region, beyond_tissue
from qsmkit.core.space.volume import Array, Vector, Volume

OUTSIDE, TOO_SMALL = "mostly outside the mask", "too small for these voxels"
FOREIGN = "holds values of blood or calcium"
_LEAST_COVERAGE, _LEAST_VOXELS, _MOST_FOREIGN_SHARE = 0.5, 2, 0.03


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """χ is in ppm and R2* in 1/s, over the label's voxels in the mask. None means no value.

    `volume` (mm³) is that of the whole label, and `coverage` the share of it that has a value.
    `position` (RAS mm) lies in the label. `note` says why values are missing or doubtful.
    """

    label: int
    region: str
    side: str
    volume: float
    coverage: float
    mean: float | None = None
    sd: float | None = None
    median: float | None = None
    r2star: float | None = None
    r2star_sd: float | None = None
    position: Vector | None = None
    note: str = ""

    @property
    def title(self) -> str:
        return f"{self.side} {self.region}".strip()


def measure_nuclei(
    labels: Volume,
    regions: Iterable[Region],
    chi: Volume,
    mask: Volume,
    r2star: Volume | None = None,
    beyond_mm3: Mapping[int, float] | None = None,
) -> tuple[Measurement, ...]:
    """One row for each region. All volumes share one grid.

    `beyond_mm3` is the volume of each label that lies beyond the image's edge.
    """
    grid, voxels = labels.grid, np.nonzero(labels.data)
    owners, has_value, values = labels.data[voxels], mask.data[voxels] > 0, chi.data[voxels]
    foreign = beyond_tissue(values - np.median(chi.data[mask.data > 0]))
    rows = []
    for region in regions:
        own = owners == region.label
        kept = own & has_value
        volume = int(own.sum()) * grid.voxel_volume + (beyond_mm3 or {}).get(region.label, 0.0)
        row = Measurement(
            label=region.label,
            region=region.name,
            side=region.side,
            volume=volume,
            coverage=int(kept.sum()) * grid.voxel_volume / volume if volume else 0.0,
            position=_middle(grid.to_ras(np.transpose(voxels)[own])),
        )
        if volume and row.coverage < _LEAST_COVERAGE:
            row = replace(row, note=OUTSIDE)
        elif kept.sum() < _LEAST_VOXELS:
            row = replace(row, note=TOO_SMALL)
        else:
            mean, sd = _mean_and_sd(values[kept])
            note = FOREIGN * bool(foreign[kept].mean() > _MOST_FOREIGN_SHARE)
            row = replace(row, mean=mean, sd=sd, median=float(np.median(values[kept])), note=note)
            if r2star is not None:
                rate, rate_sd = _mean_and_sd(r2star.data[voxels][kept])
                row = replace(row, r2star=rate, r2star_sd=rate_sd)
        rows.append(row)
    return tuple(rows)


def _mean_and_sd(values: Array) -> tuple[float, float]:
    return float(values.mean(dtype=np.float64)), float(values.std(dtype=np.float64))


def _middle(points: Array) -> Vector | None:
    """The point nearest to their centre, which in a curved nucleus may itself lie outside."""
    if not len(points):
        return None
    r, a, s = points[np.square(points - points.mean(axis=0)).sum(axis=1).argmin()].tolist()
    return r, a, s
