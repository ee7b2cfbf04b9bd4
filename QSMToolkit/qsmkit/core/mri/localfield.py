"""Checking and aligning the inputs, for the command line, scripts and panels alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.notices import Note
from qsmkit.core.machine.memory import require_memory
from qsmkit.core.mri.units import check_acquisition, unit_warning, units_per_ppm
from qsmkit.core.space.images import accepts_images
from qsmkit.core.space.placement import placed, require_position
from qsmkit.core.space.resample import resample
from qsmkit.core.space.volume import Array, Grid, Volume, describe_shape

# Larger values are placeholders for "no data", and their squares would overflow float32.
_LARGEST_VALUE = 1e12
_BYTES_PER_VOXEL = 24


@dataclass(frozen=True, eq=False, kw_only=True)
class LocalField:
    """Inputs that are ready for work, from `prepare_field`. All volumes share one grid.

    `field` is in ppm, finite, and zero outside the boolean `mask`. `noise` is its standard
    deviation, where a fit over echoes gave one. `notices` say what was repaired, assumed or
    found suspicious.
    """

    field: Volume
    mask: Volume
    magnitude: Volume | None = None
    noise: Volume | None = None
    echo_times: tuple[float, ...] = ()
    field_strength: float | None = None
    notices: tuple[str, ...] = ()


@accepts_images
def prepare_field(
    field: Volume,
    mask: Volume | None = None,
    *,
    magnitude: Volume | None = None,
    units: str = "ppm",
    echo_times: Sequence[float] = (),
    field_strength: float | None = None,
) -> LocalField:
    """Check a local field, convert it to ppm, and bring its mask and magnitude onto its grid.

    Without a mask, the field's non-zero voxels are used. The magnitude may hold several echoes.
    `units` is "ppm", "hz" or "rad"; echo times are in seconds, and the field strength in tesla.
    """
    echo_times = tuple(float(time) for time in echo_times)
    check_acquisition(echo_times, field_strength)
    divisor = units_per_ppm(field.name, units, echo_times, field_strength)
    notices: list[str] = []
    magnitude = magnitude and placed(magnitude, field, "magnitude", notices)
    values, inside = usable_voxels(field, mask, notices)
    if warning := unit_warning(values[inside], divisor):
        notices.append(warning)
    values /= np.float32(divisor)
    if magnitude is not None:
        combined = combined_magnitude(magnitude, field.grid, inside, echo_times, notices)
        magnitude = field.with_data(combined)
    return LocalField(
        field=field.with_data(values),
        mask=field.with_data(inside),
        magnitude=magnitude,
        echo_times=echo_times,
        field_strength=field_strength,
        notices=tuple(notices),
    )


def usable_voxels(volume: Volume, mask: Volume | None, notices: list[str]) -> tuple[Array, Array]:
    """A float32 copy of a 3D volume that is zero outside the returned mask of usable voxels."""
    volume = three_dimensional(volume)
    if min(volume.data.shape) < 2:
        raise InputError(
            volume.name,
            "it is a single slice",
            "QSM needs the whole 3D volume: give all slices in one file",
        )
    require_memory(volume.name, volume.data.shape, _BYTES_PER_VOXEL)
    notices += [f"Field: {notice}" for notice in volume.notices]
    finite = has_value(volume.data)
    mask = mask and placed(mask, volume, "mask", notices)
    inside = volume.data != 0 if mask is None else mask_on_grid(mask, volume.grid, notices)
    if dropped := np.count_nonzero(inside & ~finite):
        notices.append(f"{dropped} voxels that are NaN or infinite were dropped from the mask.")
    inside = np.ascontiguousarray(inside & finite)
    kept = volume.data[inside]
    if not kept.size or kept.min() == kept.max():
        raise InputError(
            volume.name,
            "it holds no signal" + (" inside the mask" if mask else "") + ", only NaN or one value",
            "Check that this is the right image, and that the mask covers the brain",
        )
    values = np.zeros(inside.shape, np.float32)
    values[inside] = kept
    return values, inside


def mask_on_grid(mask: Volume, grid: Grid, notices: list[str], role: str = "mask") -> Array:
    """A mask, label map or probability map as a non-empty boolean array on `grid`.

    Messages call the mask by its `role`.
    """
    mask = three_dimensional(mask)
    notices += [f"{role.capitalize()}: {notice}" for notice in mask.notices]
    inside = mask.data > 0
    if not inside.any():
        raise InputError(
            mask.name, "the mask is empty", "Give a mask that is above zero in the brain"
        )
    positive = mask.data[inside]
    if positive.min() < positive.max() <= 1.001:
        inside = mask.data >= positive.max() / 2
        notices.append(f"The {role} holds fractions, and was cut at half of its largest value.")
    if mask.grid.matches(grid):
        return inside
    require_position(mask, grid)
    inside = resample(mask.with_data(inside.astype(np.uint8)), grid, nearest=True) > 0
    if not inside.any():
        raise InputError(
            mask.name,
            f"the {role} lies wholly outside the image",
            "Give a mask of the same scan, saved with that scan's position and orientation",
        )
    notices.append(_resampled(role, mask.grid, grid))
    return inside


def combined_magnitude(
    magnitude: Volume, grid: Grid, inside: Array, echo_times: tuple[float, ...], notices: list[str]
) -> Array:
    """√Σ (TE · magnitude)², to which the precision of a fitted field is proportional."""
    if magnitude.data.ndim not in (3, 4) or np.iscomplexobj(magnitude.data):
        raise InputError(
            magnitude.name, "it is not a 3D or 4D magnitude", "Give one real volume per echo"
        )
    echoes = np.moveaxis(magnitude.data.reshape(*magnitude.data.shape[:3], -1), -1, 0)
    if min(len(echoes), len(echo_times)) > 1 and len(echoes) != len(echo_times):
        raise InputError(
            magnitude.name,
            f"it has {len(echoes)} echoes, but {len(echo_times)} echo times were given",
            "Give one echo time per echo",
        )
    factors = echo_times if len(echo_times) == len(echoes) else np.ones(len(echoes))
    combined, dropped = np.zeros(echoes.shape[1:], np.float32), 0
    for echo, factor in zip(echoes, factors, strict=True):
        finite = has_value(echo)
        dropped += int(np.count_nonzero(~finite))
        np.hypot(
            combined, np.where(finite, echo, 0) * np.float32(factor / max(factors)), out=combined
        )
    if dropped:
        notices.append(f"{dropped} magnitude values that are NaN or infinite were set to zero.")
    if not magnitude.grid.matches(grid):
        combined = resample(magnitude.with_data(combined), grid, nearest=False)
        notices.append(_resampled("magnitude", magnitude.grid, grid))
    if not np.median(combined[inside]) > 0:
        raise InputError(
            magnitude.name,
            "the magnitude is zero in most of the mask",
            "Give the magnitude of the same scan, or leave it out",
        )
    return combined


def three_dimensional(volume: Volume) -> Volume:
    data = volume.data
    if data.dtype.kind not in "biuf":
        raise InputError(volume.name, "its voxels are not real numbers", "Give a scalar image")
    if any(size != 1 for size in data.shape[3:]):
        raise InputError(
            volume.name,
            f"it is {data.ndim}D ({describe_shape(data.shape)}), where one 3D volume is needed",
            "Combine the echoes into one volume, or extract one of them",
        )
    return volume.with_data(data.reshape((*data.shape, 1, 1, 1)[:3]))


def has_value(data: Array) -> Array:
    return np.asarray(np.abs(data) < np.float32(_LARGEST_VALUE))


def _resampled(role: str, source: Grid, grid: Grid) -> str:
    return Note(
        f"The {role} is on another grid ({describe_shape(source.shape)}), and was resampled "
        f"by position onto the image's ({describe_shape(grid.shape)})."
    )
