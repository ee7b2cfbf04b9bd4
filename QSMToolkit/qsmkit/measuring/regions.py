"""Statistics of the maps in labelled regions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.mri.localfield import three_dimensional
from qsmkit.core.space.placement import require_position
from qsmkit.core.space.resample import resample
from qsmkit.core.space.volume import Array, Grid, Vector, Volume

WHOLE_BRAIN = "Whole brain"
_MOST_LABELS = 5000
_CENTRE_SAMPLES = 5000


@dataclass(frozen=True, eq=False)
class Regions:
    """A label map on any grid. Regions that overlap take one of these for each layer."""

    labels: Volume
    names: Mapping[int, str] = field(default_factory=dict)

    def listed(self) -> dict[int, str]:
        """The name of each label that occurs, in rising order."""
        values = np.unique(self._values).tolist()
        if len(values) > _MOST_LABELS:
            raise self._not_labels()
        return {value: self.names.get(value) or f"Label {value}" for value in values if value > 0}

    def on_grid(self, grid: Grid) -> Array:
        labels = self.labels.with_data(self._values)
        require_position(labels, grid)
        return labels.data if labels.grid.matches(grid) else resample(labels, grid, nearest=True)

    @cached_property
    def _values(self) -> Array:
        data = three_dimensional(self.labels).data
        if data.dtype.kind == "f":
            data = np.nan_to_num(data, posinf=0, neginf=0)
            if np.abs(data - np.rint(data)).max() > 1e-2 or np.abs(data).max() >= 2**31:
                raise self._not_labels()
            data = np.rint(data)
        return data.astype(np.int32)

    def _not_labels(self) -> InputError:
        cause = "it is not a label map"
        return InputError(self.labels.name, cause, "Give one whole number for each region")


@dataclass(frozen=True, kw_only=True)
class RegionStatistics:
    """Over a region's voxels in the mask. χ is in ppm, and R2* in 1/s; None where there is none.

    `coverage` is the share of the region's volume that lies in the mask, and `position` (RAS mm)
    that of the voxel nearest to its centre.
    """

    name: str
    voxels: int
    volume_mm3: float
    coverage: float
    mean: float | None = None
    sd: float | None = None
    median: float | None = None
    r2star: float | None = None
    position: Vector | None = None


def measure_regions(
    chi: Volume, mask: Volume, regions: Iterable[Regions] = (), r2star: Volume | None = None
) -> list[RegionStatistics]:
    """The whole brain, then each region. The maps and the mask share one grid."""
    inside, grid = mask.data > 0, chi.grid
    values, rates = chi.data[inside], None if r2star is None else r2star.data[inside]

    voxels = np.flatnonzero(inside)

    def centre(rows: Array) -> Vector:
        sample = voxels[rows[:: 1 + len(rows) // _CENTRE_SAMPLES]]
        points = grid.to_ras(np.transpose(np.unravel_index(sample, inside.shape)))
        r, a, s = points[np.square(points - points.mean(axis=0)).sum(axis=1).argmin()].tolist()
        return r, a, s

    def measure(name: str, rows: Array, drawn_mm3: float) -> RegionStatistics:
        volume = len(rows) * grid.voxel_volume
        if not len(rows):
            return RegionStatistics(name=name, voxels=0, volume_mm3=0.0, coverage=0.0)
        own = values[rows].astype(np.float64)
        return RegionStatistics(
            name=name,
            voxels=len(rows),
            volume_mm3=volume,
            coverage=min(volume / drawn_mm3, 1.0),
            mean=float(own.mean()),
            sd=float(own.std()),
            median=float(np.median(own)),
            r2star=None if rates is None else float(rates[rows].mean(dtype=np.float64)),
            position=centre(rows),
        )

    table = [measure(WHOLE_BRAIN, np.arange(len(values)), len(values) * grid.voxel_volume)]
    for layer in regions:
        labels = layer.on_grid(grid)[inside]
        order = np.argsort(labels, kind="stable")
        ordered = labels[order]
        drawn = np.unique(layer.on_grid(layer.labels.grid), return_counts=True)
        counts = dict(zip(*(part.tolist() for part in drawn), strict=True))
        for label, name in layer.listed().items():
            start, stop = np.searchsorted(ordered, (label, label + 1))
            drawn_mm3 = counts[label] * layer.labels.grid.voxel_volume
            table.append(measure(name, order[start:stop], drawn_mm3))
    return table
