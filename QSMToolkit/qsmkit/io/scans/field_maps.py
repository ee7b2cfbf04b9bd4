"""A total field map in the place of a phase: its images, its unit, and where it has values."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.notices import Note
from qsmkit.core.mri.localfield import has_value
from qsmkit.core.mri.units import HERTZ_PER_PPM_PER_TESLA, units_per_ppm
from qsmkit.core.space.volume import Array, describe_shape
from qsmkit.io.echo_times import compare_echo_times
from qsmkit.io.scans.images import FIELD, Image
from qsmkit.io.scans.repeats import first_volume
from qsmkit.io.scans.request import FIELD_ONLY_UNITS, ImportSettings

# Seconds times tesla: 10 ms at 3 T, at which a sound field steps by less than a radian a voxel.
_NOMINAL_ECHO = 0.03
_LONGEST_ECHO_SECONDS = 0.5
# 90% of a head's total field lies within about 0.3 ppm of its median, and of a phantom's 0.05.
_POSSIBLE_SPREAD_PPM = (0.01, 8.0)
_MOST_LEVELS = 4096  # A scanner stores a field in whole Hz, or in 12 bits.
_UNIT_NAMES = {"hz": "Hz"}
_NO_MAGNITUDE = "There is no magnitude, so all voxels of the field are trusted alike"
NEEDS_MASK = f"{_NO_MAGNITUDE}, and only a mask of your own can tell where the brain is."


def holds_field(images: Sequence[Image], settings: ImportSettings) -> bool:
    """A scanner's field map is preferred to the phase beside it, unless that has several echoes."""
    if settings.is_total_field:
        return True
    others = sum(i.extra_axes[0] for i in images if i.component in ("phase", "imaginary"))
    has_field = any(image.component == FIELD for image in images)
    return has_field and (not others or (others == 1 and settings.components == "auto"))


def field_pair(images: Sequence[Image]) -> dict[str, list[Image]]:
    """The magnitudes, if there are any, and the field or else what was given as the phase."""
    found = {
        name: [
            replace(i, component=FIELD if name == "phase" else name)
            for i in images
            if i.component == name
        ]
        for name in ("magnitude", FIELD, "phase")
    }
    field = found[FIELD] or found["phase"]
    if not field:
        cause = "the scan has no image that could be a total field"
        raise InputError(images[0].name, cause, "Give the field map (--total-field)")
    return ({"magnitude": found["magnitude"]} if found["magnitude"] else {}) | {FIELD: field}


def one_volume_each(pair: dict[str, list[Image]], notices: list[str]) -> dict[str, list[Image]]:
    for image in (image for images in pair.values() for image in images):
        if image.fault:
            raise image.fault
    field, *others = pair[FIELD]
    if others or field.extra_axes != (1, 1):
        raise InputError(
            field.name,
            f"a total field is one 3D volume, but there are {len(others) + 1} image(s) of "
            f"{describe_shape(field.header.data.shape)}",
            "Give one field map, or set the fourth axis to time to use the first",
        )
    if "magnitude" not in pair:
        return pair
    magnitudes = pair["magnitude"]
    if len({image.coil for image in magnitudes}) > 1 or magnitudes[0].extra_axes[1] > 1:
        cause = "its coils are separate, while the field is one volume"
        raise InputError(magnitudes[0].name, cause, "Give the combined magnitude")
    if len(magnitudes) > 1 or magnitudes[0].extra_axes[0] > 1:
        notices.append(Note("Beside a total field, only the magnitude's first echo is used."))
    earliest = min(magnitudes, key=lambda image: image.echo_times[:1] or (math.inf,))
    return {"magnitude": [first_volume(earliest)], FIELD: [field]}


def stored_per_ppm(
    field: Image, setting: str, typed: Sequence[float], field_strength: float, notices: list[str]
) -> float:
    """What the stored values are divided by to give ppm."""
    stated = field.acquisition.field_units
    units = stated if setting == "auto" else setting
    if units not in (*FIELD_ONLY_UNITS, "radians"):
        raise InputError(
            field.name,
            "it is a total field, but no header or sidecar gives its unit"
            if setting == "auto"
            else f"it is a total field, which cannot be in {units}",
            "Set the phase units to hz, ppm or rad (--units)",
        )
    name = _UNIT_NAMES.get(units, units)
    if stated and stated != units:
        header = _UNIT_NAMES.get(stated, stated)
        notices.append(
            f"The field is read in {name}, as set, which contradicts its header's {header}."
        )
    else:
        notices.append(Note(f"The total field is read in {name}."))
    if units == "radians":
        both = field.acquisition.difference_times
        own = (both[1] - both[0],) if both else field.echo_times
        notices += compare_echo_times(typed, own)
        return units_per_ppm(field.name, "rad", typed or own, field_strength)
    hertz = HERTZ_PER_PPM_PER_TESLA * field_strength
    return {"ppm": 1.0, "hz": hertz, "rad/s": 2 * math.pi * hertz, "tesla": 1e-6 * field_strength}[
        units
    ]


def nominal_echo_time(field_strength: float) -> float:
    """The time at which the field is held as phase, so that every unit gives the same map."""
    return round(min(_NOMINAL_ECHO / field_strength, _LONGEST_ECHO_SECONDS), 4)


def where_measured(
    field: Array, magnitude: Array | None, per_ppm: float, notices: list[str]
) -> Array:
    """The magnitude, or else ones. It and the field are zeroed where that has no value."""
    missing = ~has_value(field)
    missing[..., 0, 0] |= _filled_background(field[..., 0, 0])
    field[missing] = 0
    if magnitude is None:
        magnitude = np.ones_like(field)
        notices.append(Note(f"{_NO_MAGNITUDE}.") if missing.any() else NEEDS_MASK)
    magnitude[missing] = 0
    tissue = field[magnitude > magnitude.mean(dtype=np.float64) / 2] / per_ppm
    spread = float(np.percentile(np.abs(tissue - np.median(tissue)), 90)) if tissue.size else 0.0
    low, high = _POSSIBLE_SPREAD_PPM
    if not low <= spread <= high:
        notices.append(
            f"The field's values (90% within {spread:.2g} ppm) are too "
            f"{'large' if spread > high else 'small'} for a total field. Check its unit (--units)."
        )
    return magnitude


def _filled_background(field: Array) -> Array:
    """Where a masked map holds its filler, which is the value that its corners share.

    Whole numbers take that value by chance too, so there it counts only as a region.
    """
    corners = field[np.ix_(*([0, -1],) * 3)].ravel()
    values, counts = np.unique(corners, return_counts=True)
    filled = field == values[counts.argmax()]
    if counts.max() < 4:
        return np.zeros(field.shape, np.bool_)
    if len(np.unique(field[~filled])) > min(np.count_nonzero(~filled) / 2, _MOST_LEVELS):
        return np.asarray(filled)
    square = np.ones((3, 3, 1), bool)
    parts = ndimage.label(ndimage.binary_opening(filled, square))[0]
    outside = np.isin(parts, parts[np.ix_(*([0, -1],) * 3)]) & (parts > 0)
    return np.asarray(ndimage.binary_dilation(outside, iterations=2, mask=filled))
