"""One record for each slice, whether it is a classic file or a frame of an enhanced one."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from pydicom.dataset import Dataset
from pydicom.multival import MultiValue
from pydicom.tag import Tag

from qsmkit.core.mri import acquisition as reported
from qsmkit.io.dicom import PixelPlace, quiet_pydicom, read_header_and_place
from qsmkit.io.scans.images import (
    COMPONENTS,
    FIELD,
    Acquisition,
    component_of,
    is_processed,
    vendor_of,
)
from qsmkit.io.scans.labels import saves_difference, seconds_of_day
from qsmkit.io.scans.parsed_files import ParsedFiles

_GE_COMPONENT = 0x0043102F  # Counts in the order of COMPONENTS.
_GE_SEQUENCE_NAMES = (0x0019109C, 0x0019109E)
_GE_FIELD_MAPPERS = {"b0map", "3db0map", "b0rf"}
_GE_MAP_CONTENT = 0x00431030  # In those sequences, 0 for the field and 2 for the magnitude.
_PHILIPS_SCALE_SLOPE = 0x2005100E
_SIEMENS_IMAGE_TYPE = 0x00211175
# A frame's type as its maker words it, which says more than the standard's terms.
_OWN_IMAGE_TYPES: dict[str, tuple[int | str]] = {
    "Siemens": (_SIEMENS_IMAGE_TYPE,),
    "Philips": ("ImageType",),
}
_SIEMENS_COILS = (0x0021114F, 0x0051100F)
_SIEMENS_PROTOCOL = (0x00211019, 0x00291020)
_FUNCTIONAL_GROUPS = (
    *("PlanePositionSequence", "PlaneOrientationSequence", "PixelMeasuresSequence"),
    *("PixelValueTransformationSequence", "FrameContentSequence", "MREchoSequence"),
    *("MRImageFrameTypeSequence", "MRImagingModifierSequence"),
    "MRTimingAndRelatedParametersSequence",
)
_PRIVATE_GROUPS = (0x002111FE, 0x002110FE, 0x2005140F)  # Siemens' two, and Philips'.
_GAUSS_RATHER_THAN_TESLA = 100
_KEPT_FRAMES = 40_000  # Several large scans, in about 120 MB.


@dataclass(frozen=True, eq=False, kw_only=True)
class Frame:
    """A slice, in LPS mm and seconds. Its values are stored · `slope` + `intercept`."""

    path: Path
    place: PixelPlace | None = None
    index: int
    uid: str
    study: str
    series: str
    series_number: int | None
    is_enhanced: bool
    is_tiled: bool
    component: str
    echo_time: float | None
    echo_number: int | None
    coil: str
    repeat: tuple[int, int]
    instance_number: int
    size: tuple[int, int]
    position: tuple[float, ...]
    orientation: tuple[float, ...]
    pixel_spacing: tuple[float, ...]
    slope: float
    intercept: float
    acquisition: Acquisition


def read_frames(path: Path) -> list[Frame] | None:
    """The file's MR slices, which may be none, or None if its header is damaged.

    A header is parsed once, and again only when its file has changed.
    """
    try:
        return _HEADERS.records(path)
    except MemoryError:
        raise
    except Exception:  # pydicom raises many unrelated types for a damaged header.
        return None


def _parse_frames(path: Path) -> list[Frame]:
    with quiet_pydicom():
        dataset, place = read_header_and_place(path)
        if not dataset.get("Rows") or dataset.get("Modality", "MR") != "MR":
            return []
        if dataset.get("SamplesPerPixel", 1) != 1:
            return []
        shared = dataset.get("SharedFunctionalGroupsSequence") or []
        per_frame = dataset.get("PerFrameFunctionalGroupsSequence") or [Dataset()]
        frames = (
            _frame(path, place, index, _Tags([*_groups([groups, *shared]), dataset]))
            for index, groups in enumerate(per_frame)
        )
        return [frame for frame in frames if frame]


_HEADERS = ParsedFiles(_parse_frames, _KEPT_FRAMES)
_tag = cache(Tag)


def _groups(items: Sequence[Dataset]) -> Iterator[Dataset]:
    """Private groups come last, since Philips repeats standard tags there with other values."""
    for key in (*_FUNCTIONAL_GROUPS, *_PRIVATE_GROUPS):
        tag = _tag(key)
        for item in items:
            if tag in item and item[tag].VR == "SQ":
                yield from item[tag].value


class _Tags:
    """Looks each attribute up in a frame's groups first, and in the whole file last."""

    def __init__(self, datasets: Sequence[Dataset]) -> None:
        # Asking the data set itself converts the tag anew each time, which is slow.
        self._datasets = [(dataset, dataset.keys()) for dataset in datasets]

    def value(self, *keys: str | int) -> Any:
        for tag in map(_tag, keys):
            for dataset, present in self._datasets:
                if tag in present and not (element := dataset[tag]).is_empty:
                    return element.value
        return None

    def words(self, *keys: str | int) -> list[str]:
        value = self.value(*keys)
        if isinstance(value, bytes):  # A private tag whose type the file does not state.
            value = value.decode("latin-1").split("\\")
        items = value if isinstance(value, MultiValue | list) else [value]
        return [str(item).strip("\x00 ") for item in items if item is not None]

    def text(self, *keys: str | int) -> str:
        return " ".join(self.words(*keys))

    def numbers(self, *keys: str | int) -> tuple[float, ...]:
        return tuple(map(float, self.words(*keys)))

    def number(self, *keys: str | int) -> float | None:
        return next(iter(self.numbers(*keys)), None)

    def integer(self, *keys: str | int) -> int | None:
        number = self.number(*keys)
        return None if number is None else int(number)

    def remark(self, *keys: str | int) -> float | None:
        """A positive number that is only reported, so that a faulty one counts as unknown."""
        try:
            number = self.number(*keys)
        except ValueError:
            return None
        return number if number and 0 < number < math.inf else None

    def private_number(self, tag: int, packing: str) -> float | None:
        value = self.value(tag)
        if isinstance(value, bytes) and len(value) == struct.calcsize(packing):
            return float(struct.unpack(packing, value)[0])
        return self.number(tag)


def _frame(path: Path, place: PixelPlace | None, index: int, tags: _Tags) -> Frame | None:
    image_type = tags.words("FrameType", "ImageType")
    acquisition = _acquisition(tags, image_type)
    component = _component(tags, image_type, acquisition.vendor)
    position = tags.numbers("ImagePositionPatient")
    orientation = tags.numbers("ImageOrientationPatient")
    pixel_spacing = tags.numbers("PixelSpacing")
    if component is None or (len(position), len(orientation), len(pixel_spacing)) != (3, 6, 2):
        return None

    slope, intercept = tags.number("RescaleSlope") or 1.0, tags.number("RescaleIntercept") or 0.0
    is_philips = acquisition.vendor == "Philips"
    if component == FIELD:
        acquisition = replace(acquisition, field_units="hz")
    elif is_philips and (scale := tags.private_number(_PHILIPS_SCALE_SLOPE, "<f")):
        # Only these values compare between echoes and components, and phase becomes radians.
        slope, intercept = 1 / scale, intercept / (slope * scale)
    milliseconds = tags.number("EffectiveEchoTime", "EchoTime")
    return Frame(
        path=path,
        place=place,
        index=index,
        uid=tags.text("SOPInstanceUID"),
        study=tags.text("StudyInstanceUID"),
        series=tags.text("SeriesInstanceUID"),
        series_number=tags.integer("SeriesNumber"),
        is_enhanced=tags.value("PerFrameFunctionalGroupsSequence") is not None,
        is_tiled=bool({"MOSAIC", "VFRAME"} & set(image_type)),
        component=component,
        echo_time=round(milliseconds / 1000, 9) if milliseconds else None,
        echo_number=tags.integer("EchoNumbers") or None,
        coil=tags.text(*_SIEMENS_COILS) if acquisition.vendor == "Siemens" else "",
        repeat=(
            tags.integer("TemporalPositionIndex", "TemporalPositionIdentifier") or 0,
            tags.integer("AcquisitionNumber") or 0,
        ),
        instance_number=tags.integer("InstanceNumber") or 0,
        size=(tags.value("Columns"), tags.value("Rows")),
        position=position,
        orientation=orientation,
        pixel_spacing=pixel_spacing,
        slope=slope,
        intercept=intercept,
        acquisition=acquisition,
    )


def _acquisition(tags: _Tags, image_type: Sequence[str]) -> Acquisition:
    nominal = tags.number("MagneticFieldStrength")
    if nominal and nominal > _GAUSS_RATHER_THAN_TESLA:
        nominal /= 10_000
    vendor, repetition = vendor_of(tags.text("Manufacturer")), tags.remark("RepetitionTime")
    names = ("SequenceName", "PulseSequenceName", "ProtocolName", "SeriesDescription")
    is_difference = saves_difference(vendor, *map(tags.text, names))
    return Acquisition(
        vendor=vendor,
        imaging_frequency=tags.number("ImagingFrequency", "TransmitterFrequency"),
        nominal_field=nominal,
        is_processed=is_processed(image_type, tags.text("SeriesDescription")),
        is_2d=tags.text("MRAcquisitionType") == "2D",
        is_difference=is_difference or None,
        difference_times=_protocol_times(tags) if is_difference else (),
        image_type=tuple(
            dict.fromkeys([*image_type, *tags.words(*_OWN_IMAGE_TYPES.get(vendor, ()))])
        ),
        is_time_series="EP" in tags.words("ScanningSequence"),
        started=seconds_of_day(tags.text("FrameAcquisitionDateTime", "AcquisitionTime")),
        sequence=tags.text("ProtocolName"),
        protocol=reported.Acquisition(
            manufacturer=tags.text("Manufacturer"),
            model=tags.text("ManufacturerModelName"),
            repetition_time=repetition and round(repetition / 1000, 9),
            flip_angle=tags.remark("FlipAngle"),
            pixel_bandwidth=tags.remark("PixelBandwidth"),
        ),
    )


def _protocol_times(tags: _Tags) -> tuple[float, ...]:
    """Both echo times from the text of a Siemens protocol, which gives them in µs."""
    protocol = tags.value(*_SIEMENS_PROTOCOL)
    if not isinstance(protocol, bytes):
        return ()
    found = dict(re.findall(rb"\balTE\[([01])\]\s*=\s*(\d+)", protocol))
    return tuple(sorted(int(time) / 1e6 for time in found.values())) if len(found) == 2 else ()


def _is_ge_field(tags: _Tags) -> bool:
    is_mapper = any(tags.text(tag).lower() in _GE_FIELD_MAPPERS for tag in _GE_SEQUENCE_NAMES)
    is_first_part = not tags.private_number(_GE_COMPONENT, "<h")
    return is_mapper and is_first_part and tags.private_number(_GE_MAP_CONTENT, "<h") == 0


def _component(tags: _Tags, image_type: Sequence[str], vendor: str) -> str | None:
    """Empty if the frame does not say, and None for results, which are no part of a scan."""
    if component_of(image_type) == FIELD or (vendor == "GE" and _is_ge_field(tags)):
        return FIELD
    if vendor == "GE" and (code := tags.private_number(_GE_COMPONENT, "<h")) in range(4):
        return COMPONENTS[int(code or 0)]
    stated = component_of(tags.words("ComplexImageComponent")) or component_of(image_type)
    if vendor == "Siemens":
        stated = component_of(tags.words(_SIEMENS_IMAGE_TYPE)) or stated
    return stated or (None if "DERIVED" in image_type else "")
