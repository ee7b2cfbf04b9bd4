"""Sorting images into components, echoes and coils, and refusing what their headers rule out."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.space.orientation import same_voxels
from qsmkit.core.space.volume import Grid, describe_shape
from qsmkit.io.echo_times import SAME_TIME_SECONDS, compare_echo_times, describe_echo_times
from qsmkit.io.scans.images import PAIRS, Image, grouped, natural_order
from qsmkit.io.scans.request import ImportSettings

MAX_VOXELS = 1024**3
MAX_ECHOES = 64
MAX_COILS = 128


@dataclass(frozen=True)
class Slot:
    """One 3D volume: an image, and a place on its fourth and fifth axes."""

    image: Image
    index: tuple[int, int]
    echo_time: float | None


Coils = list[list[Slot]]
"""For each coil, its echoes."""


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each volume of a scan's two components comes from, with echoes in rising order."""

    grid: Grid
    components: dict[str, Coils]
    echo_times: tuple[float, ...]
    coil_count: int
    notices: tuple[str, ...]

    def images(self, *components: str) -> list[Image]:
        coils = (echoes for name in components for echoes in self.components[name])
        return list(dict.fromkeys(slot.image for echoes in coils for slot in echoes))


def lay_out(
    pair: dict[str, list[Image]], typed: Sequence[float], settings: ImportSettings
) -> Layout:
    """`typed` echo times follow the order of the images, or that of their headers if both rise."""
    used = [image for images in pair.values() for image in images]
    for image in used:
        _check_image(image)
    _check_grids(used)
    parts = {name: _coils(images, len(typed), settings) for name, images in pair.items()}
    _check_counts(parts)

    coil_count = len(next(iter(parts.values())))
    stated = next(filter(None, (_times(echoes) for c in parts.values() for echoes in c)), ())
    timed = {
        name: [_in_time_order(echoes, typed, stated) for echoes in coils]
        for name, coils in parts.items()
    }
    reference = next(iter(timed.values()))[0]
    times = _times(reference)
    for echoes in itertools.chain(*timed.values()):
        for slot, time, expected in zip(echoes, _times(echoes), times, strict=True):
            if abs(time - expected) > SAME_TIME_SECONDS:
                raise InputError(
                    slot.image.name,
                    f"the {slot.image.component} has echoes at "
                    f"{describe_echo_times(_times(echoes))}, but the other images are at "
                    f"{describe_echo_times(times)}",
                    "Give images of one scan, or type the echo times (--te)",
                )
    notices = compare_echo_times(typed, stated)
    return Layout(reference[0].image.header.grid, timed, times, coil_count, notices)


def choose_pair(images: Sequence[Image], setting: str) -> dict[str, list[Image]]:
    """The images of magnitude and phase, or of real and imaginary, in that order."""
    found = grouped(images, lambda image: image.component)
    pairs = [PAIRS[setting]] if setting in PAIRS else list(PAIRS.values())
    if any(image.acquisition.vendor == "GE" for image in images):
        pairs.reverse()  # GE's own phase images are often filtered or badly combined.
    for first, second in pairs:
        if first in found and second in found:
            if setting != "swapped":
                return {first: found[first], second: found[second]}
            return {
                name: [replace(image, component=name) for image in found[other]]
                for name, other in ((first, second), (second, first))
            }
    wanted = max(pairs, key=lambda pair: (len(found.keys() & pair), "phase" in pair))
    raise InputError(
        images[0].name if images else "scan",
        f"the scan has no {' and no '.join(name for name in wanted if name not in found)} images",
        "Export and give magnitude with phase, or real with imaginary images",
    )


def _check_image(image: Image) -> None:
    if image.fault:
        raise image.fault
    shape = image.header.data.shape
    if len(shape) < 3 or min(shape[:3]) < 2:
        cause = f"it is a single slice ({describe_shape(shape)}), and QSM needs a volume"
        raise InputError(image.name, cause, "Give all slices of the scan")
    if math.prod(shape[5:]) != 1 or 0 in shape:
        cause = f"its size, {describe_shape(shape)}, is not that of a scan"
        raise InputError(image.name, cause, "Give three axes of space, then echoes, then coils")
    if math.prod(shape[:3]) > MAX_VOXELS or max(image.extra_axes) > MAX_COILS:
        raise _too_large(image, describe_shape(shape))


def _too_large(image: Image, size: str) -> InputError:
    return InputError(
        image.name,
        f"its size, {size}, is beyond the limit of 1024 x 1024 x 1024 voxels, {MAX_ECHOES} echoes "
        f"and {MAX_COILS} coils",
        "Crop the scan, or check that the file is not damaged",
    )


def _check_grids(images: Sequence[Image]) -> None:
    # The largest is the reference, so that the image with a slice missing takes the blame.
    reference = max(images, key=lambda image: math.prod(image.header.grid.shape))
    expected = reference.header.grid
    for image in images:
        grid = image.header.grid
        if sorted(grid.shape) != sorted(expected.shape):
            raise InputError(
                image.name,
                f"the {image.component} has {describe_shape(grid.shape)} voxels, but the "
                f"{reference.component} in {reference.name} has {describe_shape(expected.shape)}",
                "Give images of one scan, and export them again if a slice is missing",
            )
        if not same_voxels(grid, expected):
            raise InputError(
                image.name,
                f"its position, orientation or voxel size differs from that of {reference.name}",
                "Give images of one scan, as they were before any registration or resampling",
            )


def _coils(images: Sequence[Image], typed_count: int, settings: ImportSettings) -> Coils:
    has_coil_axis = _fourth_axis_counts_coils(images, typed_count, settings)
    is_file_per_coil = (
        not has_coil_axis
        and all(image.extra_axes[0] > 1 and not image.coil for image in images)
        and len({image.echo_times for image in images}) == 1
        and typed_count != sum(image.extra_axes[0] for image in images)
    )
    labelled = len({image.coil for image in images}) > 1
    coils: dict[str, list[Slot]] = {}
    for number, image in enumerate(images):
        label = image.coil if labelled else number if is_file_per_coil else ""
        fourth, fifth = image.extra_axes
        # ITK stores a list of echoes on the fifth axis, and leaves the fourth empty.
        is_itk_list = fourth == 1 < fifth == (typed_count or len(image.echo_times))
        transposed = (has_coil_axis and fifth == 1) or (is_itk_list and len(images) == 1)
        echo_count = fifth if transposed else fourth
        for index in itertools.product(range(fourth), range(fifth)):
            echo, coil = index[::-1] if transposed else index
            time = image.echo_times[echo] if len(image.echo_times) == echo_count else None
            coils.setdefault(f"{label} {coil}", []).append(Slot(image, index, time))
    return [_with_shared_times(coils[label]) for label in sorted(coils, key=natural_order)]


def _with_shared_times(echoes: list[Slot]) -> list[Slot]:
    """Deal out a list of times that one sidecar gives for several files."""
    return [
        replace(slot, echo_time=slot.image.echo_times[echo])
        if len(slot.image.echo_times) == len(echoes)
        else slot
        for echo, slot in enumerate(echoes)
    ]


def _fourth_axis_counts_coils(
    images: Sequence[Image], typed_count: int, settings: ImportSettings
) -> bool:
    if settings.fourth_axis != "auto":
        return settings.fourth_axis == "coils"
    if len(images) == 1 or any(image.coil or image.extra_axes[0] == 1 for image in images):
        return False
    if all(len(image.echo_times) == 1 or image.echo_number is not None for image in images):
        return True
    if typed_count == len(images) == images[0].extra_axes[0]:
        raise InputError(
            images[0].name,
            f"there are {typed_count} images of {typed_count} volumes each, so either could be "
            "the echoes",
            "Set the fourth axis to echoes or coils",
        )
    return typed_count == len(images)


def _check_counts(parts: dict[str, Coils]) -> None:
    by_coils = sorted(parts.items(), key=lambda part: len(part[1]))
    (fewer, few), (more, many) = by_coils[0], by_coils[-1]
    if len(few) != len(many):
        raise InputError(
            few[0][0].image.name,
            f"the {fewer} has {len(few)} coil(s), but the {more} has {len(many)}",
            "Give the same coils for both",
        )
    shortest, *_, longest = sorted([*few, *many], key=len)
    if len(longest) > MAX_ECHOES or len(many) > MAX_COILS:
        raise _too_large(longest[0].image, f"{len(longest)} echoes of {len(many)} coil(s)")
    if len(shortest) != len(longest):
        absent = sorted(set(_times(longest)) - set(_times(shortest))) if _times(shortest) else []
        raise InputError(
            shortest[0].image.name,
            f"the {shortest[0].image.component} has {len(shortest)} echo(es), but the "
            f"{longest[0].image.component} has {len(longest)}"
            + (f" (missing: {describe_echo_times(absent)})" if absent else ""),
            "Add the missing echo, or give the same echoes for both" + _or_difference(shortest),
        )


def _or_difference(echoes: Sequence[Slot]) -> str:
    if len(echoes) > 1 or echoes[0].image.component != "phase":
        return ""
    return "; if the phase is a difference of two echoes, set the components to phase-difference"


def _times(echoes: Sequence[Slot]) -> tuple[float, ...]:
    """The echo times, or nothing unless all are known."""
    times = tuple(slot.echo_time for slot in echoes if slot.echo_time is not None)
    return times if len(times) == len(echoes) else ()


def _in_time_order(
    echoes: list[Slot], typed: Sequence[float], stated: Sequence[float]
) -> list[Slot]:
    if typed and len(typed) != len(echoes):
        raise _wrong_count(echoes[0].image, len(echoes), len(typed), "given")
    known = _times(echoes) or stated
    if not (typed or known):
        image = next(slot.image for slot in echoes if slot.echo_time is None)
        if image.echo_times:
            raise _wrong_count(image, len(echoes), len(image.echo_times), "in its sidecar")
        raise InputError(
            image.name,
            f"no header or sidecar gives the times of the scan's {len(echoes)} echo(es)",
            "Give the echo times (--te), and the field strength (--b0) if that is missing too",
        )
    if typed and known and list(typed) == sorted(typed):
        echoes = [echoes[index] for index in np.argsort(known, kind="stable")]
    ordered = sorted(zip(typed or known, echoes, strict=True), key=lambda entry: entry[0])
    for (earlier, _), (time, slot) in itertools.pairwise(ordered):
        if time - earlier <= SAME_TIME_SECONDS:
            raise InputError(
                slot.image.name,
                f"the echo time {time * 1000:g} ms occurs more than once among "
                f"{len(echoes)} volumes",
                "If they are echoes, type each one's own time (--te). If they are time points, or "
                "coils that share one label, set the fourth axis to time or coils. Remove copies",
            )
    return [replace(slot, echo_time=time) for time, slot in ordered]


def _wrong_count(image: Image, echo_count: int, time_count: int, where: str) -> InputError:
    return InputError(
        image.name,
        f"the {image.component} has {echo_count} echo(es), but {time_count} echo time(s) are "
        f"{where}",
        "Give one time for each echo (--te), or set the fourth axis to coils or time if it holds "
        "those"
        + (
            "; for a phase difference, set the components to phase-difference"
            if (echo_count, time_count) == (1, 2)
            else ""
        ),
    )
