"""From two components in any scale and order to a `Scan`. Every way of reading ends here."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from qsmkit.core import acquisition as reported
from qsmkit.core.errors import InputError
from qsmkit.core.memory import require_memory
from qsmkit.core.notices import Note
from qsmkit.core.orientation import aligned
from qsmkit.core.progress import Progress, portion, silent
from qsmkit.core.scan import Magnitudes, Scan
from qsmkit.core.units import HERTZ_PER_PPM_PER_TESLA, check_acquisition
from qsmkit.core.volume import Array, Vector, Volume
from qsmkit.io.scans import phase_checks
from qsmkit.io.scans.difference import as_two_echoes
from qsmkit.io.scans.images import COMPONENTS, Acquisition, Image, vendor_of
from qsmkit.io.scans.layout import Layout, choose_pair, lay_out
from qsmkit.io.scans.phase_scale import (
    find_phase_scale,
    only_stored_are_radians,
    to_radians,
    value_range,
    volumes_of,
)
from qsmkit.io.scans.request import ImportSettings

Volumes = Volume | Sequence[Volume]

_DEFAULT_SETTINGS = ImportSettings()
_BYTES_PER_VOXEL = 14
_FREQUENCY_TOLERANCE = 0.1
_SIGN_CHECK = "Veins and the pallidum must come out positive; change the phase sign if they do not."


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


def assemble_images(
    images: Sequence[Image],
    echo_times: Sequence[float],
    field_strength: float | None,
    b0_direction: Vector | None,
    settings: ImportSettings,
    progress: Progress,
) -> Scan:
    """Check all that the headers allow, then load one image at a time."""
    check_acquisition(echo_times, field_strength)
    notices: list[str] = []
    pair = choose_pair(images, settings.components)
    doubled = as_two_echoes(pair, echo_times, settings.components, notices)
    if doubled:
        pair = choose_pair(doubled, "auto")
    layout = lay_out(pair, tuple(map(float, echo_times)), settings)
    used = _images(layout, *layout.components)
    first, second = (_images(layout, name)[0] for name in layout.components)
    notices += [*layout.notices, *_header_notices(used)]
    field_strength = _field_strength(used, field_strength, notices)
    direction = layout.grid.b0_direction if b0_direction is None else b0_direction
    place = Volume(np.empty(0), layout.grid.affine, b0_direction=direction, name=first.name)
    shape = (*layout.grid.shape, len(layout.echo_times), layout.coil_count)
    require_memory(first.name, shape, _BYTES_PER_VOXEL)

    magnitude = _load(layout, first.component, notices, portion(progress, 0, 0.45))
    phase = _load(layout, second.component, notices, portion(progress, 0.45, 0.9))
    progress(0.9, "Checking the phase")
    if second.component == "phase":
        said_radians = second.acquisition.phase_in_radians
        scale = find_phase_scale(phase, settings.phase_units, said_radians=said_radians)
        notices.append(scale.notice)
        to_radians(phase, scale)
    else:
        _to_polar(magnitude, phase, notices)
    _zero_undefined(magnitude, phase, first, notices)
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

    if layout.coil_count == 1:
        magnitude, phase = magnitude[..., 0], phase[..., 0]
    return Scan(
        magnitude=place.with_data(magnitude),
        phase=Volume(phase, place.affine, b0_direction=direction, name=second.name),
        echo_times=layout.echo_times,
        field_strength=field_strength,
        notices=tuple(dict.fromkeys(notices)),
        acquisition=_protocol(used, "phase difference" if doubled else "echoes"),
    )


def assemble_magnitudes(
    images: Sequence[Image],
    echo_times: Sequence[float],
    settings: ImportSettings,
    progress: Progress,
) -> Magnitudes:
    check_acquisition(echo_times, None)
    layout = lay_out({"magnitude": [*images]}, tuple(map(float, echo_times)), settings)
    first, notices = _images(layout, "magnitude")[0], list(layout.notices)
    shape = (*layout.grid.shape, len(layout.echo_times), layout.coil_count)
    require_memory(first.name, shape, _BYTES_PER_VOXEL)
    values = _load(layout, "magnitude", notices, progress)
    _zero_undefined(values, values, first, notices)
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


def _images(layout: Layout, *components: str) -> list[Image]:
    coils = (echoes for name in components for echoes in layout.components[name])
    return list(dict.fromkeys(slot.image for echoes in coils for slot in echoes))


def _header_notices(images: Sequence[Image]) -> list[str]:
    notices = [notice for image in images for notice in image.notices]
    notices += [f"Orientation: {notice}" for image in images for notice in image.header.notices]
    if any(image.acquisition.is_processed and image.component != "magnitude" for image in images):
        notices.append(
            "The scan is labelled as SWI or derived, so its phase may be filtered. Filtered phase "
            "gives wrong susceptibilities; make sure that this is the unfiltered phase."
        )
    if any(image.acquisition.is_2d for image in images):
        notices.append("The scan is 2D, so its phase may jump between slices. QSM prefers 3D.")
    return notices


def _protocol(images: Sequence[Image], measured: reported.Measured) -> reported.Acquisition:
    """Each fact from the first image that has it."""
    known = [asdict(image.acquisition.protocol) for image in reversed(images)]
    facts = {name: value for one in known for name, value in one.items() if value}
    return reported.Acquisition(**facts | {"measured": measured})


def _field_strength(images: Sequence[Image], typed: float | None, notices: list[str]) -> float:
    frequency = next(filter(None, (image.acquisition.imaging_frequency for image in images)), 0.0)
    nominal = next(filter(None, (image.acquisition.nominal_field for image in images)), 0.0)
    exact = frequency / HERTZ_PER_PPM_PER_TESLA
    if nominal and abs(exact / nominal - 1) > _FREQUENCY_TOLERANCE:
        exact = 0.0
    stated = exact or nominal
    if typed is not None:
        if stated and abs(typed / stated - 1) > 1e-3:
            notices.append(Note(f"The typed {typed:g} T replaces the headers' {stated:.4g} T."))
        return float(typed)
    if not 0.01 <= stated <= 30:
        cause = "no header or sidecar gives a usable field strength"
        raise InputError(images[0].name, cause, "Give B0 in tesla (--b0)")
    if not exact:
        notices.append(
            Note(
                f"No usable imaging frequency is recorded, so the nominal {nominal:g} T is used. "
                "The true field can be a few percent lower."
            )
        )
    return stated


def _load(layout: Layout, component: str, notices: list[str], progress: Progress) -> Array:
    """A component as (i, j, k, echo, coil), scaled as its headers say, with NaN for infinity."""
    coils = layout.components[component]
    values = np.empty((*layout.grid.shape, len(coils[0]), len(coils)), np.float32, order="F")
    images = _images(layout, component)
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
    if np.isnan(low) or low == high == 0 or (low == high and component == "phase"):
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


def _zero_undefined(magnitude: Array, phase: Array, first: Image, notices: list[str]) -> None:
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


def _check_labels(magnitude: Array, phase: Array, first: Image, notices: list[str]) -> None:
    if phase_checks.looks_like_phase(magnitude):
        raise InputError(
            first.name,
            "it is given as the magnitude, but many of its values are negative",
            "Check which image is which, and set the components to swapped if they are",
        )
    if phase_checks.looks_swapped(magnitude, phase):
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
