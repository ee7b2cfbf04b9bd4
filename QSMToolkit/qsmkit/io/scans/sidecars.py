"""The JSON files beside images: their own, those that BIDS lets them inherit, and params.json."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unicodedata import normalize

from qsmkit.core.base.errors import InputError
from qsmkit.core.mri import acquisition as reported
from qsmkit.io.echo_times import parse_echo_times
from qsmkit.io.json_files import read_json
from qsmkit.io.scans.images import (
    Acquisition,
    component_of,
    is_processed,
    vendor_of,
)
from qsmkit.io.scans.labels import saves_difference, seconds_of_day
from qsmkit.io.scans.names import is_bids, parse_folder
from qsmkit.io.scans.request import FIELD_ONLY_UNITS

_BIDS_LEVELS = 4  # anat, session, subject, data set.
_ALIASES = {"te": "echotime", "echotimes": "echotime", "b0": "magneticfieldstrength"}
_HERTZ_RATHER_THAN_MEGAHERTZ = 1e5
_FIELD_UNITS = {"hertz": "hz", "t": "tesla", "rad": "radians"} | {
    unit: unit for unit in (*FIELD_ONLY_UNITS, "radians")
}


@dataclass(frozen=True, kw_only=True)
class Sidecar:
    """What an image's JSON files say together. `b0_along_axes` is in array axes."""

    files: tuple[Path, ...] = ()
    echo_times: tuple[float, ...] = ()
    echo_number: int | None = None
    series_number: int | None = None
    component: str | None = None
    acquisition: Acquisition = field(default_factory=Acquisition)
    b0_along_axes: tuple[float, ...] = ()
    notices: tuple[str, ...] = ()


def json_files(folder: Path) -> list[Path]:
    return list(folder.glob("*.json"))


def sidecar_paths(
    image: Path, stem: str, listed: Callable[[Path], list[Path]] = json_files
) -> list[Path]:
    """The JSON files that apply to an image, the most specific last.

    A caller with many images gives a cached `json_files` as `listed`.
    """
    if not is_bids(stem):
        own = [image.with_name(stem + suffix) for suffix in (".json", ".JSON")]
        folders = [image.absolute().parent]
        while parse_folder(folders[0].name).sorts_one_scan:
            folders.insert(0, folders[0].parent)
        shared = [
            *(folder / "params.json" for folder in folders[:-1]),
            image.with_name("params.json"),
        ]
        shared = [path for path in shared if path.is_file()]
        return shared + [path for path in own if path.is_file()][:1]
    words = set(stem.split("_"))
    found: list[Path] = []
    for folder in image.absolute().parents[:_BIDS_LEVELS]:
        here = [path for path in listed(folder) if set(path.stem.split("_")) <= words]
        found[:0] = sorted(here, key=lambda path: (path.stem.count("_"), path))
        if (folder / "dataset_description.json").is_file():
            break
    return found


def merge_sidecars(paths: Sequence[Path]) -> Sidecar:
    entries = _Entries(paths)
    image_type = entries.words("imagetype")
    frequency = entries.number("imagingfrequency")
    if frequency and frequency > _HERTZ_RATHER_THAN_MEGAHERTZ:
        frequency /= 1e6
    echo_times, notices = entries.echo_times()
    echo_number, series_number = entries.number("echonumber"), entries.number("seriesnumber")
    # Our own results carry PhaseInput, and their maker's sign must not be undone a second time.
    vendor = "" if entries.text("phaseinput") else vendor_of(entries.text("manufacturer"))
    both = (*entries.echo_times("echotime1")[0], *entries.echo_times("echotime2")[0])
    if not both and len(echo_times) == 1 and (gap := entries.remark("echotimedifference")):
        both = (round(echo_times[0] - gap, 9), *echo_times) if gap < echo_times[0] else ()
    labels = ("sequencename", "pulsesequencedetails", "protocolname", "seriesdescription")
    return Sidecar(
        files=tuple(paths),
        echo_times=echo_times,
        echo_number=None if echo_number is None else int(echo_number),
        series_number=None if series_number is None else int(series_number),
        component=component_of(image_type) or component_of(entries.words("imagetypetext")),
        acquisition=Acquisition(
            vendor=vendor,
            imaging_frequency=frequency,
            nominal_field=entries.number("magneticfieldstrength"),
            phase_in_radians=entries.text("units").lower().startswith("rad"),
            is_processed=is_processed(image_type, entries.text("seriesdescription")),
            is_2d=entries.text("mracquisitiontype").upper() == "2D",
            is_difference=bool(both)
            or saves_difference(vendor, *map(entries.text, labels))
            or None,
            difference_times=tuple(sorted(both)) if len(both) == 2 else (),
            field_units=_FIELD_UNITS.get(
                normalize("NFKC", entries.text("units")).lower().rstrip("."), ""
            ),
            image_type=(*image_type, *entries.words("imagetypetext"), *_correction(entries)),
            is_time_series="EP" in entries.words("scanningsequence")
            or bool(entries.text("taskname")),
            started=seconds_of_day(entries.text("acquisitiontime")),
            sequence=entries.text("protocolname"),
            protocol=_protocol(entries),
        ),
        b0_along_axes=entries.direction("b0dir"),
        notices=notices,
    )


def _correction(entries: _Entries) -> list[str]:
    """BIDS' flag for distortion correction, as the word of an image type that lacks one."""
    if {"ND", "DIS2D", "DIS3D"} & {*entries.words("imagetype"), *entries.words("imagetypetext")}:
        return []
    flag = entries.text("nonlineargradientcorrection").lower()
    return {"true": ["DIS3D"], "false": ["ND"]}.get(flag, [])


def _protocol(entries: _Entries) -> reported.Acquisition:
    repetition = entries.remark("repetitiontimeexcitation") or entries.remark("repetitiontime")
    return reported.Acquisition(
        manufacturer=entries.text("manufacturer"),
        model=entries.text("manufacturersmodelname"),
        repetition_time=repetition,
        flip_angle=entries.remark("flipangle"),
        pixel_bandwidth=entries.remark("pixelbandwidth"),
    )


class _Entries:
    """Values by their key in lower case, each remembering its file for error messages."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._entries: dict[str, tuple[Any, str, Path]] = {}
        for path in paths:
            for written, value in read_json(path, "Correct it, or convert the scan again").items():
                key = re.sub(r"[\s_-]", "", written).lower()
                if value not in (None, "", "n/a", []):
                    self._entries[_ALIASES.get(key, key)] = (value, written, path)

    def items(self, key: str) -> list[str]:
        if key not in self._entries:
            return []
        value = self._entries[key][0]
        return [
            str(item).strip().strip("\x00")
            for item in (value if isinstance(value, list) else [value])
        ]

    def text(self, key: str) -> str:
        return " ".join(self.items(key))

    def words(self, key: str) -> list[str]:
        return [word for item in self.items(key) for word in item.split("\\")]

    def number(self, key: str) -> float | None:
        return self._number(key, self.text(key)) if key in self._entries else None

    def remark(self, key: str) -> float | None:
        """A positive number that is only reported, so that a faulty one counts as unknown."""
        try:
            return max(self.number(key) or 0.0, 0.0) or None
        except InputError:
            return None

    def direction(self, key: str) -> tuple[float, ...]:
        numbers = tuple(self._number(key, item) for item in self.items(key))
        if numbers and (len(numbers) != 3 or not any(numbers)):
            raise self._error(key, "three numbers that are not all zero")
        return numbers

    def echo_times(self, key: str = "echotime") -> tuple[tuple[float, ...], tuple[str, ...]]:
        items = self.items(key)
        if not items or items in (["0"], ["0.0"]):
            return (), ()
        value, written, path = self._entries[key]
        if isinstance(value, list) or written.lower() == key:
            # One time each, so a lone comma can only be decimal.
            items = [re.sub(r"^(\d+),(\d+\s*[a-z]*)$", r"\1.\2", item) for item in items]
        seconds, notices = parse_echo_times(items, path)
        return seconds, tuple(notice for notice in notices if "seconds" not in notice)

    def _number(self, key: str, text: str) -> float:
        try:
            number = float(re.sub(r"\s*(t|tesla|m?hz)$", "", text.lower()).replace(",", "."))
        except ValueError:
            raise self._error(key, "a number") from None
        if not math.isfinite(number):
            raise self._error(key, "a number")
        return number

    def _error(self, key: str, expected: str) -> InputError:
        _, written, path = self._entries[key]
        return InputError(path, f"its {written} is not {expected}", "Correct or remove that entry")
