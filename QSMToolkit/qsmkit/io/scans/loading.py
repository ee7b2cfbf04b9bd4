"""The voxels of a scan's images, in the places that its layout gives them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.notices import Note
from qsmkit.core.base.progress import Progress
from qsmkit.core.space.orientation import aligned
from qsmkit.core.space.volume import Array
from qsmkit.io.scans.images import FIELD, Image
from qsmkit.io.scans.layout import Layout
from qsmkit.io.scans.phase_scale import only_stored_are_radians, value_range, volumes_of


def load_component(layout: Layout, component: str, notices: list[str], progress: Progress) -> Array:
    """A component as (i, j, k, echo, coil), scaled as its headers say, with NaN for infinity."""
    coils = layout.components[component]
    values = np.empty((*layout.grid.shape, len(coils[0]), len(coils)), np.float32, order="F")
    images = layout.images(component)
    scaled: list[tuple[Array, float, float]] = []
    with np.errstate(over="ignore"):  # What overflows is dropped with the NaNs.
        for number, image in enumerate(images):
            progress(number / len(images), f"Reading the {component}")
            scaled += _copy_into(values, image, layout)
        if component == "phase" and _scaling_spoils_radians(values, scaled):
            notices.append(
                Note(
                    "The phase is stored in radians, and its header's scaling would spoil that, so "
                    "the scaling is ignored."
                )
            )
        else:
            for volume, slope, intercept in scaled:
                volume *= np.float32(slope)
                volume += np.float32(intercept)
                volume[np.isinf(volume)] = np.nan
    low, high = value_range(values)
    if np.isnan(low) or low == high == 0 or (low == high and component in ("phase", FIELD)):
        value = "undefined" if np.isnan(low) else f"{low or 0:g}"
        cause = f"the {component} is {value} everywhere"
        raise InputError(images[0].name, cause, "Check the file, and export the scan again")
    return values


def _copy_into(values: Array, image: Image, layout: Layout) -> list[tuple[Array, float, float]]:
    """Store an image's volumes, and list those that still need a slope and an intercept."""
    stored, slope, intercept = image.load()
    stored = stored.reshape(*stored.shape[:3], *image.extra_axes)
    source = aligned(stored, image.header.grid, layout.grid)
    if source is None:
        cause = "its voxels do not lie where those of the other images do"
        raise InputError(image.name, cause, "Give images of one scan")
    volumes = []
    for coil, echoes in enumerate(layout.components[image.component]):
        for echo, slot in enumerate(echoes):
            if slot.image is image:
                volume = values[..., echo, coil]
                volume[...] = source[..., slot.index[0], slot.index[1]]
                volume[np.isinf(volume)] = np.nan
                volumes.append((volume, slope, intercept))
    return [] if (slope, intercept) == (1, 0) else volumes


def _scaling_spoils_radians(values: Array, scaled: Sequence[tuple[Array, float, float]]) -> bool:
    if not scaled:
        return False
    ends = [
        end * slope + intercept
        for volume, slope, intercept in scaled
        for end in value_range(volume)
    ]
    return only_stored_are_radians(value_range(values), (min(ends), max(ends)))


def zero_undefined(magnitude: Array, phase: Array, first: Image, notices: list[str]) -> None:
    """Zero all echoes of such a voxel, so that a mask from any of them leaves it out."""
    undefined = np.zeros(magnitude.shape[:3], dtype=bool, order="F")
    for volume in (*volumes_of(magnitude), *volumes_of(phase)):
        undefined |= ~np.isfinite(volume)
    if undefined.all():
        cause = "every voxel is NaN or infinite in some echo"
        raise InputError(first.name, cause, "Export the scan again, or leave out that echo")
    if count := np.count_nonzero(undefined):
        magnitude[undefined] = phase[undefined] = 0
        notices.append(f"{count} voxel(s) are NaN or infinite, and are set to zero in all echoes.")
