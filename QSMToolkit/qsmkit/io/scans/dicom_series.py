"""Stacking DICOM slices into images: by series, component, echo time, coil and position."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.space.volume import LPS_TO_RAS, Array, Volume
from qsmkit.io.dicom import read_dicom_pixels
from qsmkit.io.scans.dicom_frames import Frame, read_frames
from qsmkit.io.scans.images import Image, grouped
from qsmkit.io.scans.labels import only_echoes, variant_of
from qsmkit.io.scans.series import Series

_SAME_POSITION_MM = 0.01
_SAME_DIRECTION = 1e-3
_EVEN_SPACING = 0.05


class _PixelReader:
    """Keeps the last file, since an enhanced one holds the slices of many images."""

    def __init__(self) -> None:
        self._path: Path | None = None
        self._pixels: Array = np.empty(0)

    def stack(self, frames: Sequence[Frame]) -> tuple[Array, float, float]:
        values = np.empty((*frames[0].size, len(frames)), np.float32, order="F")
        for number, frame in enumerate(frames):
            if frame.path != self._path:
                self._pixels, self._path = _pixels_of(frame), frame.path
            if frame.index >= len(self._pixels):
                cause = "it holds fewer frames than its header describes"
                raise InputError(frame.path, cause, "Export the scan again")
            values[..., number] = self._pixels[frame.index].T * frame.slope + frame.intercept
        return values, 1.0, 0.0


def _pixels_of(frame: Frame) -> Array:
    """Those of its whole file, which must still be the one that was found."""

    def facts(one: Frame) -> Hashable:
        return one.uid, one.index, one.position, one.echo_time, one.size, one.slope, one.intercept

    present = read_frames(frame.path)
    if present is not None and facts(frame) not in map(facts, present):
        cause = "it changed while the scan was being read"
        raise InputError(frame.path, cause, "Wait until the copy or export ends, and try again")
    return read_dicom_pixels(frame.path, present[0].place if present else None)


def dicom_series(frames: Iterable[Frame]) -> list[Series]:
    reader = _PixelReader()
    unique = {_fingerprint(frame): frame for frame in frames}
    found = []
    for key, members in _by_series(list(unique.values())).items():
        twins = _by_variant(_only_echoes(members))
        for slab_number, slab in enumerate(s for twin in twins for s in _by_orientation(twin)):
            repeats = _by_repeat(slab)
            for number, repeat in enumerate(repeats, 1):
                first = repeat[0]
                label = "" if first.series_number is None else f"series {first.series_number}"
                label += " (enhanced)" if first.is_enhanced else ""
                label += f" repeat {number}" if len(repeats) > 1 else ""
                found.append(
                    Series(
                        kind="DICOM",
                        identity=f"{key}/{slab_number}/{number}",
                        family=f"{first.study}/{first.is_enhanced}/{number}",
                        images=tuple(
                            _image(stack, coil, reader) for coil, stack in _stacks(repeat)
                        ),
                        number=first.series_number,
                        label=label.strip(),
                    )
                )
    return found


def _fingerprint(frame: Frame) -> Hashable:
    """Equal for copies of one file. The UID is not enough, since anonymisers may repeat it."""
    content = (frame.index, frame.position, frame.echo_time, frame.component, frame.coil)
    return frame.uid or frame.path, frame.series, frame.is_enhanced, frame.instance_number, content


def _by_series(frames: Sequence[Frame]) -> dict[Hashable, list[Frame]]:
    """Some anonymisers give every slice a series UID of its own, which leaves the number."""
    sizes = Counter(frame.series for frame in frames)

    def key(frame: Frame) -> Hashable:
        is_alone = sizes[frame.series] == 1 and frame.series_number is not None
        series = frame.study if is_alone else frame.series
        return series, frame.series_number, frame.is_enhanced, frame.size

    return grouped(frames, key)


def _only_echoes(frames: Sequence[Frame]) -> list[Frame]:
    """Frames of no stated component are the magnitude, or else results saved beside it."""
    kept = only_echoes(
        frames, lambda f: (f.component or "magnitude", f.acquisition, f.echo_time is not None)
    )
    return [replace(frame, component=frame.component or "magnitude") for frame in kept]


def _by_variant(frames: list[Frame]) -> list[list[Frame]]:
    """Split twins that share a series, such as those with and without distortion correction."""
    twins = grouped(frames, lambda f: (f.component, f.echo_time, f.coil, f.position)).values()
    if all(len({variant_of(frame.acquisition) for frame in twin}) == 1 for twin in twins):
        return [frames]
    return [
        twin for _, twin in sorted(grouped(frames, lambda f: variant_of(f.acquisition)).items())
    ]


def _by_orientation(frames: Sequence[Frame]) -> list[list[Frame]]:
    slabs: list[list[Frame]] = []
    for orientation, members in sorted(grouped(frames, lambda f: f.orientation).items()):
        for slab in slabs:
            if np.allclose(slab[0].orientation, orientation, rtol=0, atol=_SAME_DIRECTION):
                slab += members
                break
        else:
            slabs.append(members)
    return slabs


def _by_repeat(frames: list[Frame]) -> list[list[Frame]]:
    """Split repeated measurements, unless they may be echoes that were given a single time."""
    echoes = grouped(frames, lambda f: (f.component, f.echo_time, f.coil)).values()
    may_be_echoes = len({frame.echo_time for frame in frames}) == 1 and (
        frames[0].acquisition.vendor == "GE" or len({frame.echo_number for frame in frames}) > 1
    )
    if may_be_echoes or all(len(_layers(echo)) == 1 for echo in echoes):
        return [frames]
    return [members for _, members in sorted(grouped(frames, lambda f: f.repeat).items())]


def _stacks(frames: Sequence[Frame]) -> list[tuple[str, list[Frame]]]:
    """Each 3D volume with its coil, in order of echo time."""
    stacks = []
    echoes = grouped(frames, lambda f: (f.component, f.echo_time or 0.0))
    for _, echo in sorted(echoes.items()):
        # The label of a combined image may change along the slab, so it counts only for repeats.
        coils = grouped(echo, lambda f: f.coil) if len(_layers(echo)) > 1 else {"": echo}
        for coil, members in coils.items():
            stacks += [(coil, layer) for layer in _layers(members)]
    return stacks


def _layers(frames: Sequence[Frame]) -> list[list[Frame]]:
    """Slices in order of position: one list, or several where positions repeat."""
    normal = np.cross(frames[0].orientation[:3], frames[0].orientation[3:])
    depths = np.array([frame.position for frame in frames]) @ normal
    order = np.argsort(depths)
    layers: list[list[Frame]] = []
    for place in np.split(order, np.flatnonzero(np.diff(depths[order]) > _SAME_POSITION_MM) + 1):
        here = sorted(
            (frames[index] for index in place),
            key=lambda f: (f.echo_number or 0, f.instance_number, f.index),
        )
        layers += [[] for _ in range(len(here) - len(layers))]
        for layer, frame in zip(layers, here, strict=False):
            layer.append(frame)
    return layers


def _image(frames: list[Frame], coil: str, reader: _PixelReader) -> Image:
    first = frames[0]
    blank = np.broadcast_to(np.float32(0), (*first.size, len(frames)))
    fault = _stacking_fault(frames)
    try:
        header = Volume(blank, _affine(frames), name=str(first.path))
    except InputError as error:
        header, fault = Volume(blank, np.eye(4), name=str(first.path)), error
    return Image(
        component=first.component,
        header=header,
        load=partial(reader.stack, frames),
        echo_times=() if first.echo_time is None else (first.echo_time,),
        echo_number=first.echo_number,
        coil=coil,
        acquisition=first.acquisition,
        files=tuple(dict.fromkeys(frame.path for frame in frames)),
        fault=fault,
    )


def _affine(frames: Sequence[Frame]) -> Array:
    """Array axes run along a row, down a column, and through the slices."""
    first = frames[0]
    along_row, down_column = np.reshape(first.orientation, (2, 3))
    affine = np.eye(4)
    affine[:3, 0] = along_row * first.pixel_spacing[1]
    affine[:3, 1] = down_column * first.pixel_spacing[0]
    if len(frames) > 1:
        affine[:3, 2] = np.subtract(frames[-1].position, first.position) / (len(frames) - 1)
    else:
        affine[:3, 2] = np.cross(along_row, down_column)
    affine[:3, 3] = first.position
    return LPS_TO_RAS @ affine


def _stacking_fault(frames: Sequence[Frame]) -> InputError | None:
    if frames[0].is_tiled:
        return InputError(
            frames[0].path,
            "its slices are tiled into one picture (mosaic or VFRAME)",
            "Convert the folder with dcm2niix, and give the result",
        )
    gaps = np.linalg.norm(np.diff([frame.position for frame in frames], axis=0), axis=1)
    if not gaps.size or gaps.max() <= (1 + _EVEN_SPACING) * gaps.min():
        return None
    frame = frames[int(gaps.argmax())]
    echo = f" at {frame.echo_time * 1000:g} ms" if frame.echo_time else ""
    return InputError(
        frame.path,
        f"a slice of the {frame.component}{echo} is missing or unreadable after slice "
        f"{gaps.argmax() + 1} (a gap of {gaps.max():.3g} mm where others are {gaps.min():.3g} mm)",
        "Export or copy the whole series again",
    )
