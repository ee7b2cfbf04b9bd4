"""From two components in any scale and order to a `Scan`. Every way of reading ends here."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.notices import Note
from qsmkit.core.base.progress import Progress, portion, silent
from qsmkit.core.machine.memory import require_memory
from qsmkit.core.mri import acquisition as reported
from qsmkit.core.mri.scan import Magnitudes, Scan
from qsmkit.core.mri.units import check_acquisition, radians_per_ppm
from qsmkit.core.space.images import accepts_images
from qsmkit.core.space.volume import Array, Vector, Volume
from qsmkit.io.scans import field_maps, phase_checks, repeats
from qsmkit.io.scans.difference import as_two_echoes
from qsmkit.io.scans.headers import field_strength_of, header_notices, protocol_of
from qsmkit.io.scans.images import COMPONENTS, FIELD, Acquisition, Image, vendor_of
from qsmkit.io.scans.layout import Layout, choose_pair, lay_out
from qsmkit.io.scans.loading import load_component, zero_undefined
from qsmkit.io.scans.phase_scale import (
    find_phase_scale,
    to_radians,
    value_range,
    volumes_of,
)
from qsmkit.io.scans.request import ImportSettings

Volumes = Volume | Sequence[Volume]

_DEFAULT_SETTINGS = ImportSettings()
_BYTES_PER_VOXEL = 14
_SIGN_CHECK = "Veins and the pallidum must come out positive; change the phase sign if they do not."


@accepts_images
def assemble_scan(
    *,
    magnitude: Volumes = (),
    phase: Volumes = (),
    real: Volumes = (),
    imaginary: Volumes = (),
    echo_times: Sequence[float],
    field_strength: float,
    b0_direction: Vector | None = None,
    manufacturer: str = "",
    settings: ImportSettings = _DEFAULT_SETTINGS,
    progress: Progress = silent,
) -> Scan:
    """A scan from volumes in memory, which are left unchanged.

    Each component is one 4D or 5D volume, or a list in the order of `echo_times` (seconds).
    The scan lies on the grid of the earliest magnitude or real echo.
    """
    acquisition = Acquisition(
        vendor=vendor_of(manufacturer), protocol=reported.Acquisition(manufacturer=manufacturer)
    )
    images = [
        image_in_memory(component, volume, acquisition)
        for component, given in zip(COMPONENTS, (magnitude, phase, real, imaginary), strict=True)
        for volume in ([given] if isinstance(given, Volume) else given)
    ]
    return assemble_images(images, echo_times, field_strength, b0_direction, settings, progress)


def any_grid(blank: Volume) -> None:
    """The check that accepts every scan."""


def assemble_images(
    images: Sequence[Image],
    echo_times: Sequence[float],
    field_strength: float | None,
    b0_direction: Vector | None,
    settings: ImportSettings,
    progress: Progress,
    check: Callable[[Volume], object] = any_grid,
) -> Scan:
    """Check all that the headers allow, then load one image at a time.

    Before that, `check` gets a blank with the axes (i, j, k, echo, coil).
    """
    check_acquisition(echo_times, field_strength)
    notices: list[str] = []
    if field_maps.holds_field(images, settings):
        typed = echo_times, field_strength, b0_direction
        return _assemble_field(field_maps.field_pair(images), *typed, settings, progress, check)
    pair = choose_pair(images, settings.components)
    pair = repeats.one_time_point(pair, len(echo_times), settings.fourth_axis, notices)
    doubled = as_two_echoes(pair, echo_times, settings.components, notices)
    if doubled:
        pair = choose_pair(doubled, "auto")
    layout = lay_out(pair, tuple(map(float, echo_times)), settings)
    used = layout.images(*layout.components)
    first, second = (layout.images(name)[0] for name in layout.components)
    notices += [*layout.notices, *header_notices(used)]
    field_strength = field_strength_of(used, field_strength, notices)
    place = _blank(layout, b0_direction, check)

    magnitude = load_component(layout, first.component, notices, portion(progress, 0, 0.45))
    phase = load_component(layout, second.component, notices, portion(progress, 0.45, 0.9))
    progress(0.9, "Checking the phase")
    if second.component == "phase":
        said_radians = second.acquisition.phase_in_radians
        scale = find_phase_scale(phase, settings.phase_units, said_radians=said_radians)
        notices.append(scale.notice)
        to_radians(phase, scale)
    else:
        _to_polar(magnitude, phase, notices)
    zero_undefined(magnitude, phase, first, notices)
    if settings.fourth_axis == "auto" and repeats.are_time_points(magnitude, phase, first):
        notices.append(repeats.first_of(layout.coil_count))
        magnitude, phase = (part[..., :1].copy(order="F") for part in (magnitude, phase))
    elif layout.coil_count > 1:
        notices.append(_coil_note(layout))
    _check_labels(magnitude[..., 0, 0], phase[..., 0, 0], first, notices)
    if settings.slice_alternation == "auto":
        _undo_alternation(magnitude, phase, layout, notices)
    vendor = second.acquisition.vendor or first.acquisition.vendor
    _apply_sign(phase, settings.phase_sign, vendor, notices)
    last_echo = (magnitude[..., -1, 0], phase[..., -1, 0], layout.echo_times[-1])
    if doubled:
        phase[..., 0, :] = 0
    elif phase_checks.looks_filtered(*last_echo, field_strength):
        notices.append(
            "The phase has almost no wraps at a long echo time, like the filtered phase of SWI. "
            "Filtered phase gives wrong susceptibilities; export the unfiltered phase."
        )
    progress(1.0, "Checking the phase")

    if magnitude.shape[4] == 1:
        magnitude, phase = magnitude[..., 0], phase[..., 0]
    return Scan(
        magnitude=place.with_data(magnitude),
        phase=replace(place, data=phase, name=second.name),
        echo_times=layout.echo_times,
        field_strength=field_strength,
        notices=tuple(dict.fromkeys(notices)),
        acquisition=protocol_of(used, "phase difference" if doubled else "echoes"),
    )


def _assemble_field(
    pair: dict[str, list[Image]],
    echo_times: Sequence[float],
    field_strength: float | None,
    b0_direction: Vector | None,
    settings: ImportSettings,
    progress: Progress,
    check: Callable[[Volume], object],
) -> Scan:
    notices: list[str] = []
    pair = repeats.one_time_point(
        pair, 0, "time" if settings.fourth_axis == "time" else "auto", notices
    )
    pair = field_maps.one_volume_each(pair, notices)
    used, source = [image for (image,) in pair.values()], pair[FIELD][0]
    field_strength = field_strength_of(used[::-1], field_strength, notices)
    per_ppm = field_maps.stored_per_ppm(
        source, settings.phase_units, echo_times, field_strength, notices
    )
    scale_time = field_maps.nominal_echo_time(field_strength)
    untimed = {name: [replace(image, echo_times=())] for name, (image,) in pair.items()}
    layout = lay_out(untimed, (scale_time,), ImportSettings())
    notices += header_notices(used)
    place = _blank(layout, b0_direction, check)

    field = load_component(layout, FIELD, notices, portion(progress, 0, 0.5))
    magnitude = None
    if "magnitude" in pair:
        magnitude = load_component(layout, "magnitude", notices, portion(progress, 0.5, 1))
        zero_undefined(magnitude, magnitude, used[0], notices)
        _check_labels(magnitude[..., 0, 0], None, used[0], notices)
    magnitude = field_maps.where_measured(field, magnitude, per_ppm, notices)
    field *= np.float32(radians_per_ppm(scale_time, field_strength) / per_ppm)
    if settings.phase_sign == "flip":
        np.negative(field, out=field)
    action = "flipped, as set." if settings.phase_sign == "flip" else f"kept. {_SIGN_CHECK}"
    notices.append(Note(f"The sign of the field is {action}"))
    progress(1.0, "Checking the field")
    return Scan(
        magnitude=place.with_data(magnitude[..., 0]),
        phase=replace(place, data=field[..., 0], name=source.name),
        echo_times=layout.echo_times,
        field_strength=field_strength,
        notices=tuple(dict.fromkeys(notices)),
        acquisition=protocol_of(used, "total field"),
    )


def _blank(
    layout: Layout, b0_direction: Vector | None, check: Callable[[Volume], object]
) -> Volume:
    """The scan's place, once it is known to fit in memory and to pass the check."""
    header = layout.images(next(iter(layout.components)))[0].header
    shape = (*layout.grid.shape, len(layout.echo_times), layout.coil_count)
    require_memory(header.name, shape, _BYTES_PER_VOXEL)
    direction = layout.grid.b0_direction if b0_direction is None else b0_direction
    blank = replace(header, data=np.broadcast_to(np.float32(0), shape), b0_direction=direction)
    check(blank)
    return replace(blank, notices=())


def assemble_magnitudes(
    images: Sequence[Image],
    echo_times: Sequence[float],
    settings: ImportSettings,
    progress: Progress,
) -> Magnitudes:
    check_acquisition(echo_times, None)
    notices: list[str] = []
    alone = repeats.one_time_point(
        {"magnitude": [*images]}, len(echo_times), settings.fourth_axis, notices
    )
    layout = lay_out(alone, tuple(map(float, echo_times)), settings)
    first = layout.images("magnitude")[0]
    notices += layout.notices
    if layout.coil_count > 1:
        notices.append(_coil_note(layout))
    _blank(layout, None, any_grid)
    values = load_component(layout, "magnitude", notices, progress)
    zero_undefined(values, values, first, notices)
    return Magnitudes(
        magnitude=replace(first.header, data=values if layout.coil_count > 1 else values[..., 0]),
        echo_times=layout.echo_times,
        notices=tuple(notices),
        files=tuple(sorted({path for image in images for path in image.files})),
    )


def image_in_memory(component: str, volume: Volume, acquisition: Acquisition) -> Image:
    if volume.data.dtype.kind not in "iuf":
        cause = "its voxels are not real numbers"
        raise InputError(volume.name, cause, "Give each component as a scalar volume")
    return Image(
        component=component,
        header=volume,
        load=lambda: (volume.data, 1.0, 0.0),
        acquisition=acquisition,
    )


def _coil_note(layout: Layout) -> Note:
    return Note(f"The scan is taken to hold {layout.coil_count} uncombined coils.")


def _to_polar(real: Array, imaginary: Array, notices: list[str]) -> None:
    """Overwrite the real part with the magnitude, and the imaginary part with the phase."""
    notices.append(Note("The phase is computed from the real and imaginary images."))
    if min(value_range(real)[0], value_range(imaginary)[0]) >= 0:
        notices.append(
            "Neither the real nor the imaginary image is ever negative, so they may have lost "
            "their header's offset, which would make the phase wrong."
        )
    for x, y in zip(volumes_of(real), volumes_of(imaginary), strict=True):
        with np.errstate(over="ignore"):
            x[...], y[...] = np.hypot(x, y), np.arctan2(y, x)


def _check_labels(magnitude: Array, phase: Array | None, first: Image, notices: list[str]) -> None:
    if phase_checks.looks_like_phase(magnitude):
        raise InputError(
            first.name,
            "it is given as the magnitude, but many of its values are negative",
            "Check which image is which, and set the components to swapped if they are",
        )
    if phase is not None and phase_checks.looks_swapped(magnitude, phase):
        notices.append(
            "The phase looks like a magnitude, and the magnitude like a phase. Set the components "
            "to swapped if they are mislabelled."
        )


def _undo_alternation(magnitude: Array, phase: Array, layout: Layout, notices: list[str]) -> None:
    for axis in phase_checks.alternating_axes(magnitude[..., 0, 0], phase[..., 0, 0]):
        for volume in volumes_of(phase):
            phase_checks.undo_alternation(volume, layout.grid, axis)
        notices.append(
            Note(
                f"Every second slice along axis {axis + 1} was negated, as in GE 3D scans, and has "
                "been corrected."
            )
        )


def _apply_sign(phase: Array, setting: str, vendor: str, notices: list[str]) -> None:
    flips = setting == "flip" or (setting == "auto" and vendor == "GE")
    if flips:
        np.negative(phase, out=phase)
    action = f"The sign of the phase is {'flipped' if flips else 'kept'}"
    if setting != "auto":
        notices.append(Note(f"{action}, as set."))
    elif vendor in ("Siemens", "Philips"):
        notices.append(Note(f"{action}, as usual for {vendor}."))
    elif vendor == "GE":
        notices.append(Note(f"{action}, as usual for GE. {_SIGN_CHECK}"))
    else:
        notices.append(
            Note(f"{action}, but {vendor or 'the scanner'}'s is not known. {_SIGN_CHECK}")
        )
