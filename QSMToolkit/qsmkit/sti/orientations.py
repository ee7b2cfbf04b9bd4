"""Checking fields of one head in several positions, and bringing them onto one grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.notices import Note
from qsmkit.core.mri.localfield import has_value, mask_on_grid, three_dimensional, usable_voxels
from qsmkit.core.mri.units import unit_warning
from qsmkit.core.numerics.morphology import without_holes
from qsmkit.core.space.images import accepts_images
from qsmkit.core.space.orientation import turned_like
from qsmkit.core.space.volume import Array, Grid, Volume
from qsmkit.io.directions import unit_directions

_LEAST_OVERLAP = 0.25
_USUAL_OVERLAP = 0.8


@dataclass(frozen=True, eq=False, kw_only=True)
class Orientations:
    """Registered local fields in ppm, on one grid and zero outside the boolean `mask`.

    Each field's `b0_direction` is where B0 pointed for it. `matches` score each registration
    from 0 to 1, where one was made. `csf` is known where the fields came from multi-echo scans.
    """

    fields: tuple[Volume, ...]
    mask: Volume
    matches: tuple[float, ...] = ()
    csf: Volume | None = None
    notices: tuple[str, ...] = ()

    @property
    def directions(self) -> Array:
        return np.array([field.b0_direction for field in self.fields])


@accepts_images
def prepare_orientations(
    fields: Sequence[Volume], mask: Volume | None = None, directions: ArrayLike | None = None
) -> Orientations:
    """Check local fields in ppm that are already registered. A 4D volume counts as several.

    `directions` has B0's direction in RAS for each field, and otherwise each keeps its own. The
    mask, which may be on any grid, is cut down to where every field has values.
    """
    fields = separate(fields)
    if directions is not None:
        directions = checked_directions(directions, len(fields), "B0 directions")
        pairs = zip(fields, directions.tolist(), strict=True)
        fields = [replace(field, b0_direction=tuple(direction)) for field, direction in pairs]
    grid, notices = fields[0].grid, list[str]()
    wanted = support_of(fields[0]) if mask is None else mask_on_grid(mask, grid, notices)
    inside, placed = wanted, []
    for number, field in enumerate(fields, start=1):
        field = turned_like(field, grid)
        if not field.grid.matches(grid):
            field = moved(field, grid, np.eye(4))
            notices.append(Note(f"Field {number} was resampled by position onto the first's grid."))
        inside = inside & support_of(field)
        if np.count_nonzero(inside) < _LEAST_OVERLAP * np.count_nonzero(wanted) or not inside.any():
            others = "the mask" if number == 1 else "the mask and the fields before it"
            raise InputError(
                field.name,
                f"it has little or no overlap with {others}, so no method can use them together",
                "Register the fields first, or leave out the directions to have them registered",
            )
        placed.append(field)
    share = np.count_nonzero(inside) / np.count_nonzero(wanted)
    if share < 1:
        text = f"{1 - share:.1%} of the mask was left out, since not every field covers it."
        notices.append(text if share < _USUAL_OVERLAP else Note(text))
    common = Volume(inside, grid.affine, name=(mask or fields[0]).name)
    for index, field in enumerate(placed):
        placed[index] = field.with_data(usable_voxels(field, common, notices)[0])
        if warning := unit_warning(placed[index].data[inside], 1.0):
            notices.append(f"Field {index + 1}: {warning}")
    return Orientations(fields=tuple(placed), mask=common, notices=tuple(dict.fromkeys(notices)))


def checked_directions(directions: ArrayLike, fields: int, source: object) -> Array:
    vectors = unit_directions(directions, source)
    if len(vectors) != fields:
        raise InputError(
            source,
            f"the number of directions ({len(vectors)}) differs from that of fields ({fields})",
            "Give one direction for each field, in the same order; every method needs that",
        )
    return vectors


def separate(fields: Sequence[Volume]) -> list[Volume]:
    """3D volumes, with each 4D one split along its last axis."""
    if not fields:
        raise InputError("fields", "there are none", "Give one for each head position")
    single = []
    for field in fields:
        if field.data.ndim == 4 and field.data.shape[3] > 1:
            for index, data in enumerate(np.moveaxis(field.data, 3, 0), start=1):
                single.append(replace(field, data=data, name=f"{field.name} (volume {index})"))
        else:
            single.append(three_dimensional(field))
    return single


def support_of(field: Volume) -> Array:
    """Where a field has values. Zeros among its values are values too."""
    finite = has_value(field.data)
    return np.asarray(without_holes(finite & (field.data != 0)) & finite)


def moved(field: Volume, grid: Grid, to_field: Array) -> Volume:
    """The field on `grid`, whose RAS points `to_field` takes to its own. B0 turns with it."""
    to_source = np.linalg.inv(field.affine) @ to_field @ grid.affine
    to_source[:3, 3] += 1  # For a border of zeros, which keeps the outermost voxels in reach.
    support, direction = support_of(field), np.linalg.solve(to_field[:3, :3], field.b0_direction)

    def sampled(values: Array, order: int) -> Array:
        options = {"output_shape": grid.shape, "order": order, "output": np.float32}
        return np.asarray(ndimage.affine_transform(np.pad(values, 1), to_source, **options))

    # Cubic, since a blur that only some orientations have would be read as anisotropy.
    values = sampled(np.where(support, field.data, 0), 3) * (sampled(support, 1) > 0.6)
    return replace(field, data=values, affine=grid.affine, b0_direction=tuple(direction))
