"""Lengths that follow the size of the object.

The dipole kernel has no scale, so a mouse's brain is mapped as a human's is, once every length
is scaled. The steps' lengths are meant for a human, and a small object is enlarged to meet them.
"""

from __future__ import annotations

import copy
import dataclasses
from typing import Any, TypeVar

import numpy as np

from qsmkit.core.base.parameters import AnyRecord
from qsmkit.core.space.volume import Array, Grid, Volume

Value = TypeVar("Value")

HUMAN_BRAIN_MM, HUMAN_HEAD_MM = 175.0, 210.0
# An object up to the first share of a human's length is scaled in full. From the second on, which
# takes in an infant, it is not scaled at all.
_SCALED_UP_TO, _HUMAN_FROM = 0.5, 0.65
# A small region of a large image is a part of something larger.
_LEAST_SHARE_OF_VIEW = 0.5
# An enlarged voxel gets the nearest of these sides. So lengths span whole voxels as they do in a
# human scan, and a slightly different outline gives the very same lengths.
_USUAL_VOXELS_MM = np.array([0.125, 0.18, 0.25, 0.35, 0.5, 0.75, 1, 1.5, 2, 2.5, 3])
_MOST_COVERED_FACE = 0.3
_MOST_SAMPLES = 100_000


def object_size(inside: Array, grid: Grid, human_mm: float = HUMAN_BRAIN_MM) -> float:
    """The length of a boolean object over that of a human's, up to 1.

    The length is that of the ellipsoid with the same second moments. An object that runs out of
    the image along every axis is a crop of unknown size, and counts as human.
    """
    view = float(np.max(grid.shape * grid.voxel_size))
    if _LEAST_SHARE_OF_VIEW * view >= _HUMAN_FROM * human_mm or not _ends_in_view(inside):
        return 1.0
    voxels = np.flatnonzero(inside)
    if voxels.size < 2:
        return 1.0
    indices = np.unravel_index(voxels[:: 1 + voxels.size // _MOST_SAMPLES], inside.shape)
    variance = np.linalg.eigvalsh(np.cov(grid.to_ras(np.transpose(indices)).T))[-1]
    share = max(2 * np.sqrt(5 * variance), _LEAST_SHARE_OF_VIEW * view) / human_mm
    size = np.interp(share, (0, _SCALED_UP_TO, _HUMAN_FROM), (0, _SCALED_UP_TO, 1))
    side = grid.voxel_size.min()
    usual = _USUAL_VOXELS_MM[np.abs(np.log(_USUAL_VOXELS_MM * size / side)).argmin()]
    return 1.0 if size == 1 else min(float(side / usual), 1.0)


def _ends_in_view(inside: Array) -> bool:
    """It looks at the second layer from each face, since background removal clears the first."""
    layers = (np.moveaxis(inside, axis, 0) for axis in range(3) if inside.shape[axis] > 3)
    return any(max(along[1].mean(), along[-2].mean()) < _MOST_COVERED_FACE for along in layers)


def magnified(value: Value, factor: float) -> Value:
    """A volume, or a dataclass's volumes, with every position multiplied by the factor."""
    if factor == 1 or not dataclasses.is_dataclass(value) or isinstance(value, type):
        return value
    changes: dict[str, Any] = {
        name: magnified(part, factor)
        for name, part in vars(value).items()
        if isinstance(part, Volume)
    }
    if isinstance(value, Volume):
        changes["affine"] = np.diag([factor, factor, factor, 1]) @ value.affine
    return dataclasses.replace(value, **changes)


def with_magnified_choices(settings: AnyRecord, factor: float) -> AnyRecord:
    """The settings for a magnified object: a length that the user changed keeps its true size."""
    result = copy.copy(settings)
    for name, declared in settings.parameters().items():
        if declared.unit == "mm" and getattr(settings, name) != declared.default:
            # The limits hold for what the user typed, and not for its magnified value.
            object.__setattr__(result, name, getattr(settings, name) * factor)
    return result
