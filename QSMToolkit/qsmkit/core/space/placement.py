"""Masks and label maps that were saved without their scan's position, as MATLAB saves them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.space.orientation import same_voxels
from qsmkit.core.space.volume import Grid, Volume, describe_shape

NO_POSITION = "the file has no orientation, so B0 is taken along its third axis."
"""The notice by which a reader marks such a volume."""

_REMEDY = "Save it with the header of the scan that it was drawn on"


def placed(volume: Volume, image: Volume, role: str, notices: list[str]) -> Volume:
    """The volume, laid voxel by voxel on `image` if it has that matrix and either has no position.

    `image` must be in the order in which its file stores it.
    """
    grid, target = volume.grid, image.grid
    if grid.shape != target.shape or same_voxels(grid, target):
        require_position(volume, target)
        return volume
    if not (_lacks_position(volume, target) or NO_POSITION in image.notices):
        return volume
    notices.append(
        f"The {role} or the scan has no position in its header. Their matrices agree, so they are "
        f"matched voxel by voxel. Check that the {role} is not mirrored."
    )
    return replace(volume, affine=image.affine, b0_direction=image.b0_direction, notices=())


def require_position(volume: Volume, target: Grid) -> None:
    """Refuse what would be resampled by a position that it does not have."""
    if _is_bare(target) or same_voxels(volume.grid, target):
        return
    shape = volume.grid.shape
    is_marked = NO_POSITION in volume.notices
    if is_marked or (sorted(shape) == sorted(target.shape) and _lacks_position(volume, target)):
        cause = "its header gives no position or orientation"
        if shape != target.shape:
            cause += (
                f", and its matrix ({describe_shape(shape)}) is not the scan's "
                f"({describe_shape(target.shape)})"
            )
        raise InputError(volume.name, cause, _REMEDY)


def _lacks_position(volume: Volume, target: Grid) -> bool:
    """Writers that are given no position often store a plain one, and call it the scanner's."""
    grid = volume.grid
    is_plain = not _is_bare(target) or np.allclose(grid.voxel_size, 1)
    return NO_POSITION in volume.notices or (_is_bare(grid) and is_plain)


def _is_bare(grid: Grid) -> bool:
    """Whether the axes are the array's own, from an origin at its first voxel."""
    axes = grid.affine[:3, :3]
    return not (axes - np.diag(axes.diagonal())).any() and not grid.affine[:3, 3].any()
