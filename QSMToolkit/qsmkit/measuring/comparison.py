"""Maps side by side on one grid. It needs numpy and scipy alone, to run inside Slicer."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from qsmkit import metrics
from qsmkit.core.base.errors import InputError
from qsmkit.core.base.progress import Progress, silent
from qsmkit.core.machine.memory import require_memory
from qsmkit.core.mri.localfield import has_value, mask_on_grid, three_dimensional
from qsmkit.core.numerics.box import Box
from qsmkit.core.numerics.kspace import simulate_field
from qsmkit.core.space.images import accepts_images
from qsmkit.core.space.placement import placed
from qsmkit.core.space.resample import resample
from qsmkit.core.space.volume import Array, Volume, describe_shape
from qsmkit.dipolelets.nearcone import fine_detail, measure_near_cone
from qsmkit.dipolelets.windows import BandSettings
from qsmkit.measuring.regions import Regions

_SCORES: dict[str, Callable[[Array, Array, Array], float]] = {
    "NRMSE (%)": metrics.nrmse,
    "XSIM": metrics.xsim,
    "SSIM": metrics.ssim,
    "HFEN (%)": metrics.hfen,
    "Mutual information (bits)": metrics.mutual_information,
    "Correlation": metrics.correlation,
    "Slope": metrics.regression_slope,
}
_MARGIN_MM = 8.0
_BYTES_PER_VOXEL = 80


@dataclass(frozen=True)
class Table:
    """One row of figures for each of the `names`. A figure that does not apply is NaN."""

    names: tuple[str, ...]
    columns: tuple[str, ...]
    rows: tuple[tuple[float, ...], ...]


class Comparison:
    """Maps in ppm on the grid of the reference, or else of the first map.

    `maps` and `reference` are zero outside `mask` and of zero mean inside it, since a map's
    offset is arbitrary. `mask` keeps only the voxels at which every volume has a value. `field`
    is the local field in ppm. `region_names` head the columns of the labels that they name.
    `notices` say what was resampled or left out.
    """

    @accepts_images
    def __init__(
        self,
        maps: Sequence[Volume],
        mask: Volume,
        *,
        reference: Volume | None = None,
        regions: Volume | None = None,
        field: Volume | None = None,
        region_names: Mapping[int, str] | None = None,
    ) -> None:
        if not maps:
            raise InputError("maps", "there is nothing to compare", "Give one or more maps")
        self._target = three_dimensional(reference or maps[0])
        grid = self._target.grid
        require_memory(self._target.name, grid.shape, _BYTES_PER_VOXEL + 4 * len(maps))
        self._notices: list[str] = []
        mask = placed(mask, self._target, "mask", self._notices)
        regions = regions and placed(regions, self._target, "label map", self._notices)
        self._titles = _titles(region_names or {})
        self._inside = mask_on_grid(mask, grid, self._notices).copy()

        aligned = [self._aligned(volume) for volume in maps]
        reference, field = (volume and self._aligned(volume) for volume in (reference, field))
        self.mask = replace(self._target, data=self._inside, name=mask.name)
        self.maps = tuple(self._centred(volume) for volume in aligned)
        self.reference = reference and self._centred(reference)
        self.field = field and self._centred(field)
        if self.reference and not np.ptp(self.reference.data[self._inside]):
            raise InputError(
                self.reference.name,
                "the reference holds only one value inside the mask",
                "Give a susceptibility map of the same scan",
            )
        self._labels = None if regions is None else self._aligned_labels(regions)

    @property
    def notices(self) -> tuple[str, ...]:
        return tuple(self._notices)

    def table(self, progress: Progress = silent) -> Table:
        """Each map's figures. With regions and a reference, a last row holds the reference's."""
        rows = []
        for done, chi in enumerate(self.maps):
            progress(done / len(self.maps), "Comparing")
            rows.append(self._scores(chi) | self._own_figures(chi))
        names = [chi.name for chi in self.maps]
        if self.reference and self._labels is not None:
            rows.append(self._own_figures(self.reference))
            names.append(f"{self.reference.name} (reference)")
        progress(1.0, "Comparing")
        columns = tuple(rows[0])
        filled = (tuple(row.get(column, math.nan) for column in columns) for row in rows)
        return Table(tuple(names), columns, tuple(filled))

    def difference(self, first: int, second: int | None = None) -> Volume:
        """One map less another, or less the reference."""
        chi, other = self.maps[first], self.reference if second is None else self.maps[second]
        if other is None:
            raise InputError("difference", "there is no reference", "Give one, or a second map")
        return replace(chi, data=chi.data - other.data, name=f"{chi.name} - {other.name}")

    def residual(self, index: int) -> Volume:
        """The field less the field of one map, in ppm, of zero mean inside the mask."""
        return self._residual(self.maps[index])

    def _residual(self, chi: Volume) -> Volume:
        if self.field is None:
            raise InputError("residual", "there is no field", "Give the maps' local field")
        box = Box.around(self._inside, chi.grid, _MARGIN_MM)
        model = simulate_field(_cropped(replace(chi, b0_direction=self.field.b0_direction), box))
        left = self.field.data - box.embed(model.data)
        return self._centred(replace(chi, data=left, name=f"{chi.name} residual"))

    def _scores(self, chi: Volume) -> dict[str, float]:
        if self.reference is None:
            return {}
        arrays = chi.data, self.reference.data, self._inside
        return {name: score(*arrays) for name, score in _SCORES.items()}

    def _own_figures(self, chi: Volume) -> dict[str, float]:
        figures = {}
        if self.field:
            left, whole = (v.data[self._inside].std() for v in (self._residual(chi), self.field))
            figures["Residual (%)"] = float(100 * left / whole) if whole else math.nan
        if self.reference is None:
            figures["Near-cone content (%)"] = self._near_cone_content(chi)
        if self._labels is not None:
            numbers, labels = np.unique(self._labels, return_inverse=True)
            means = ndimage.mean(chi.data[self._inside], labels, np.arange(len(numbers)))
            for number, mean in zip(numbers, means, strict=True):
                if number:
                    title = self._titles.get(number, f"Region {number}")
                    figures[f"{title} (ppm)"] = float(mean)
        return figures

    def _near_cone_content(self, chi: Volume) -> float:
        """Energy in the two finest near-cone bands, over that of all fine detail."""
        box = Box.around(self._inside, chi.grid, _MARGIN_MM)
        oriented = replace(chi, b0_direction=(self.field or chi).b0_direction)
        cropped, inside = _cropped(oriented, box), box.crop(self._inside)
        near = measure_near_cone(cropped, inside, BandSettings()).energy.sum(dtype=np.float64)
        detail = np.square(fine_detail(cropped, inside)).sum(dtype=np.float64)
        return float(100 * near / detail) if detail else math.nan

    def _aligned(self, volume: Volume) -> Volume:
        """The volume on the common grid. Voxels at which it has no value leave the mask."""
        volume, grid = three_dimensional(volume), self._target.grid
        self._notices += [f"{volume.name}: {notice}" for notice in volume.notices]
        known = has_value(volume.data)
        data: Array = np.where(known, volume.data, 0).astype(np.float32)
        if not volume.grid.matches(grid):
            # Dividing by the coverage keeps the values at the volume's rim from fading.
            coverage = resample(volume.with_data(known.astype(np.float32)), grid, nearest=False)
            known = coverage >= 0.5
            data = resample(volume.with_data(data), grid, nearest=False) / np.maximum(coverage, 0.5)
            self._note_resampled(volume)
        if lost := np.count_nonzero(self._inside & ~known):
            self._inside &= known
            if not self._inside.any():
                raise InputError(
                    volume.name,
                    "it has no value inside the mask",
                    "Give volumes of one scan, saved with that scan's position and orientation",
                )
            self._notices.append(
                f"{volume.name} has no value at {lost} voxels of the mask, which were left out "
                "for all maps."
            )
        return replace(volume, data=data, affine=grid.affine, notices=())

    def _aligned_labels(self, regions: Volume) -> Array:
        """The label of each voxel of the mask."""
        layer = Regions(regions)
        layer.listed()  # Refuses what is no label map.
        if not regions.grid.matches(self._target.grid):
            self._note_resampled(regions)
        labels = np.maximum(layer.on_grid(self._target.grid)[self._inside], 0)
        if not labels.any():
            raise InputError(
                regions.name, "no region lies inside the mask", "Give labels of the same scan"
            )
        return np.asarray(labels)

    def _note_resampled(self, volume: Volume) -> None:
        self._notices.append(
            f"{volume.name} is on another grid ({describe_shape(volume.data.shape)}), and was "
            f"resampled by position onto that of {self._target.name} "
            f"({describe_shape(self._target.data.shape)})."
        )

    def _centred(self, volume: Volume) -> Volume:
        offset = np.float32(volume.data[self._inside].mean(dtype=np.float64))
        return volume.with_data(np.where(self._inside, volume.data - offset, np.float32(0)))


def _titles(names: Mapping[int, str]) -> dict[int, str]:
    """A name that several labels share, as left and right may, gains each one's number."""
    users = Counter(names.values())
    return {
        label: f"{name} [{label}]" if users[name] > 1 else name for label, name in names.items()
    }


def _cropped(volume: Volume, box: Box) -> Volume:
    return replace(volume, data=box.crop(volume.data), affine=box.grid.affine)
