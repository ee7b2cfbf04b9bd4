"""Volumes that repeat at one echo time: time points, or coils without labels of their own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.space.volume import Array
from qsmkit.io.echo_times import describe_echo_times
from qsmkit.io.scans.images import Image, grouped

# Each coil sees its own side of the head, with its own phase. A head that moves changes far less.
_SAME_SHADING, _SAME_PHASE = 0.99, 0.8
_BLOCKS = 4


def one_time_point(
    pair: dict[str, list[Image]], typed_count: int, setting: str, notices: list[str]
) -> dict[str, list[Image]]:
    """The images of the first time point, as far as the setting or the headers tell of a series."""
    return {
        name: _of_component(images, typed_count, setting, notices) for name, images in pair.items()
    }


def first_of(count: int) -> str:
    return (
        f"The scan is a time series of {count} volumes, and only the first is used. To map "
        "another, save it alone. If they are coils, set the fourth axis to coils."
    )


def first_volume(image: Image) -> Image:
    def load() -> tuple[Array, float, float]:
        values, slope, intercept = image.load()
        return values[:, :, :, :1], slope, intercept

    if image.extra_axes[0] == 1:
        return image
    return replace(image, header=image.header.with_data(image.header.data[:, :, :, :1]), load=load)


def are_time_points(magnitude: Array, phase: Array, first: Image) -> bool:
    """Whether what a fourth axis gave as coils is one coil again and again.

    The axes are (i, j, k, echo, coil), and the phase is in radians.
    """
    count = magnitude.shape[4]
    if count < 2 or first.coil or first.extra_axes != (count, 1):
        return False
    strength, angle = magnitude[..., 0, :], phase[..., 0, :]
    shading = [_block_sums(strength[..., volume]) for volume in range(count)]
    for later in range(1, count):
        weight = strength[::2, ::2, :, later].astype(np.float64) * strength[::2, ::2, :, later - 1]
        turned = np.cos(angle[::2, ::2, :, later] - angle[::2, ::2, :, later - 1])
        one, other = shading[later - 1 : later + 1]
        is_alike = one @ other > _SAME_SHADING * np.linalg.norm(one) * np.linalg.norm(other)
        if not (is_alike and np.sum(weight * turned) > _SAME_PHASE * weight.sum()):
            return False
    return True


def _block_sums(values: Array) -> Array:
    for axis, size in enumerate(values.shape):
        starts = np.unique(np.arange(_BLOCKS) * size // _BLOCKS)
        values = np.add.reduceat(values, starts, axis, dtype=np.float64)
    return values.ravel()


def _of_component(
    images: list[Image], typed_count: int, setting: str, notices: list[str]
) -> list[Image]:
    count = max(image.extra_axes[0] for image in images)
    if count == 1:
        return _of_volumes(images, typed_count, setting, notices)
    holds_echoes = len(images[0].echo_times) == count or (typed_count == count and len(images) == 1)
    is_labelled = images[0].acquisition.is_time_series and not holds_echoes
    if setting == "time" or (setting == "auto" and is_labelled):
        notices.append(first_of(count))
        return [first_volume(image) for image in images]
    return images


def _of_volumes(
    images: list[Image], typed_count: int, setting: str, notices: list[str]
) -> list[Image]:
    """For 3D images, of which each echo time may have the same number."""
    echoes = grouped(images, lambda image: (image.echo_times, image.coil))
    first = next(iter(echoes.values()))
    count = len(first)
    is_even = all(len(echo) == count and len(echo[0].echo_times) == 1 for echo in echoes.values())
    if count == 1 or not is_even or typed_count == len(images):
        return images
    if setting == "coils":
        return [
            replace(image, coil=f"{image.coil} {number}")
            for echo in echoes.values()
            for number, image in enumerate(echo)
        ]
    has_echoes = len({image.echo_times for image in images}) > 1
    is_timed = len({image.acquisition.started for image in first} - {None}) == count
    if setting == "time" or (setting == "auto" and has_echoes and is_timed):
        notices.append(first_of(count))
        return [min(echo, key=lambda i: i.acquisition.started or 0) for echo in echoes.values()]
    if has_echoes:
        raise InputError(
            first[1].name,
            f"each echo occurs more than once ({count} times at "
            f"{describe_echo_times(first[0].echo_times)}), and no header tells them apart, as with "
            "uncombined coils that share one label",
            "Export the scan with its coils combined, or set the fourth axis to coils; or to time, "
            "if they are repeats",
        )
    return images
