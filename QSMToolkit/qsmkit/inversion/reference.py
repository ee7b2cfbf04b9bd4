"""Fixing the zero of a susceptibility map, which the field leaves open."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.methods import Method
from qsmkit.core.base.parameters import Record, parameter
from qsmkit.core.mri.localfield import mask_on_grid, three_dimensional
from qsmkit.core.space.volume import Array, Volume

CSF = "csf"
_FEW_VOXELS = 50


@dataclass(frozen=True, kw_only=True)
class ReferenceSettings(Record):
    label: int = parameter(
        0,
        "Label",
        "The value that marks the reference region in its label map. 0 takes every label.",
        limits=(0, 2**24),
    )


@dataclass(frozen=True, kw_only=True)
class Reference:
    """Where χ is zero. `offset` was subtracted from the map of zero whole-brain mean, in ppm.

    `spread` is the standard deviation of χ in the reference region.
    """

    statistic: str
    is_whole_brain: bool
    offset: float
    spread: float
    voxels: int
    volume_mm3: float = 0.0
    is_csf: bool = False

    @property
    def description(self) -> str:
        place = "whole brain" if self.is_whole_brain else "reference region"
        place = "CSF in the lateral ventricles" if self.is_csf else place
        return f"{self.statistic} of the {place}"


@dataclass(frozen=True, eq=False)
class Referenced:
    chi: Volume
    reference: Reference
    notices: tuple[str, ...]


def region_on_grid(region: Volume, label: int, mask: Volume, notices: list[str]) -> Array:
    """The voxels of the reference region that lie in the mask, of which there must be some."""
    region = three_dimensional(region)
    chosen = np.rint(region.data) == label if label else region.data > 0
    remedy = "Choose another reference region, or the whole brain"
    if not chosen.any():
        what = f"no voxel has the label {label}" if label else "the reference region is empty"
        raise InputError(region.name, what, remedy)
    inside = (
        mask_on_grid(region.with_data(chosen), mask.grid, notices, "reference region") & mask.data
    )
    if not inside.any():
        raise InputError(region.name, "the reference region lies outside the brain mask", remedy)
    return np.asarray(inside)


def _subtract(
    statistic: Callable[[Array], object],
    chi: Volume,
    mask: Volume,
    region: Volume | None,
    settings: ReferenceSettings,
    *,
    is_csf: bool = False,
) -> Referenced:
    """χ − statistic(χ in the region) inside the mask, in ppm. No region means the whole mask."""
    notices: list[str] = []
    inside = mask.data if region is None else region_on_grid(region, settings.label, mask, notices)
    values = chi.data[inside].astype(np.float64)
    if values.size < _FEW_VOXELS and not is_csf:
        notices.append(
            f"The reference region has only {values.size} voxels in the mask, so its noise "
            "shifts the whole map. Draw a larger one."
        )
    reference = Reference(
        statistic=statistic.__name__,
        is_whole_brain=region is None,
        offset=float(np.asarray(statistic(values))),
        spread=float(values.std()),
        voxels=values.size,
        volume_mm3=values.size * chi.grid.voxel_volume,
        is_csf=is_csf,
    )
    shifted = np.where(mask.data, chi.data - np.float32(reference.offset), np.float32(0))
    return Referenced(replace(chi, data=shifted), reference, tuple(notices))


METHODS = (
    Method(
        "mean",
        "The mean of the whole brain, or of a region, becomes zero.",
        ReferenceSettings,
        partial(_subtract, np.mean),
    ),
    Method(
        "median",
        "The median becomes zero. A large bleed moves it less than it moves the mean.",
        ReferenceSettings,
        partial(_subtract, np.median),
    ),
    Method(
        CSF,
        "The mean of the fluid in the lateral ventricles, which is found by itself, becomes zero.",
        ReferenceSettings,
        partial(_subtract, np.mean, is_csf=True),
        title="Fluid in the ventricles (CSF)",
    ),
)
