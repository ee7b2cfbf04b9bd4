"""The JSON files beside images: their own, those that BIDS lets them inherit, and params.json."""

from __future__ import annotations

import contextlib
import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qsmkit.core.errors import InputError
from qsmkit.io.echo_times import parse_echo_times
from qsmkit.io.scans.images import Acquisition, component_of, is_processed, vendor_of
from qsmkit.io.scans.names import is_bids

_LARGEST_BYTES = 10_000_000
_BIDS_LEVELS = 4  # anat, session, subject, data set.
_ALIASES = {"te": "echotime", "echotimes": "echotime", "b0": "magneticfieldstrength"}
# Strings are matched too, so that nothing inside them is removed.
_STRING = r'("(?:\\.|[^"\\])*")'
_COMMENT = re.compile(_STRING + r"|//[^\n]*|/\*.*?\*/", re.DOTALL)
_LAST_COMMA = re.compile(_STRING + r"|,(?=\s*[}\]])")
_HERTZ_RATHER_THAN_MEGAHERTZ = 1e5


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


def read_sidecar(path: Path) -> dict[str, Any]:
    """The JSON object in a file of any usual encoding, with comments and last commas allowed."""
    try:
        with path.open("rb") as stream:
            content = stream.read(_LARGEST_BYTES)
    except OSError as error:
        cause = f"it cannot be opened ({error.strerror})"
        raise InputError(path, cause, "Check the path and its permissions") from error
    remedy = "Correct it, or convert the scan again"
    try:
        values = _parse_bytes(content)
    except json.JSONDecodeError as error:
        cause = f"it is not valid JSON ({error.msg}, line {error.lineno})"
        raise InputError(path, cause, remedy) from error
    except (RecursionError, ValueError) as error:
        raise InputError(path, "it is not valid JSON", remedy) from error
    if not isinstance(values, dict):
        raise InputError(path, "it holds no JSON object with named entries", remedy)
    return values


def sidecar_paths(image: Path, stem: str) -> list[Path]:
    """The JSON files that apply to an image, the most specific last."""
    if not is_bids(stem):
        own = [image.with_name(stem + suffix) for suffix in (".json", ".JSON")]
        shared = [path for path in [image.with_name("params.json")] if path.is_file()]
        return shared + [path for path in own if path.is_file()][:1]
    words = set(stem.split("_"))
    found: list[Path] = []
    for folder in image.absolute().parents[:_BIDS_LEVELS]:
        here = [path for path in folder.glob("*.json") if set(path.stem.split("_")) <= words]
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
    return Sidecar(
        files=tuple(paths),
        echo_times=echo_times,
        echo_number=None if echo_number is None else int(echo_number),
        series_number=None if series_number is None else int(series_number),
        component=component_of(image_type) or component_of(entries.words("imagetypetext")),
        acquisition=Acquisition(
            vendor=vendor_of(entries.text("manufacturer")),
            imaging_frequency=frequency,
            nominal_field=entries.number("magneticfieldstrength"),
            phase_in_radians=entries.text("units").lower().startswith("rad"),
            is_processed=is_processed(image_type, entries.text("seriesdescription")),
            is_2d=entries.text("mracquisitiontype").upper() == "2D",
        ),
        b0_along_axes=entries.direction("b0dir"),
        notices=notices,
    )


def _parse_bytes(content: bytes) -> Any:
    try:
        return _parse_text(content.decode(json.detect_encoding(content)))
    except UnicodeDecodeError:
        pass
    # Only ASCII entries are used, so any code page that parses will do. In East Asian ones, the
    # second byte of a character can look like a backslash.
    for code_page in ("cp932", "gbk"):
        with contextlib.suppress(ValueError):
            return _parse_text(content.decode(code_page))
    return _parse_text(content.decode("latin-1"))


def _parse_text(text: str) -> Any:
    for laxity in (_COMMENT, _LAST_COMMA):
        text = laxity.sub(lambda match: match[1] or "\n" * match[0].count("\n"), text)
    return json.loads(text.strip("\ufeff\x00\x1a"), strict=False)


class _Entries:
    """Values by their key in lower case, each remembering its file for error messages."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._entries: dict[str, tuple[Any, str, Path]] = {}
        for path in paths:
            for written, value in read_sidecar(path).items():
                key = re.sub(r"[\s_-]", "", written).lower()
                if value not in (None, "", "n/a", []):
                    self._entries[_ALIASES.get(key, key)] = (value, written, path)

    def items(self, key: str) -> list[str]:
        if key not in self._entries:
            return []
        value = self._entries[key][0]
        return [str(item).strip() for item in (value if isinstance(value, list) else [value])]

    def text(self, key: str) -> str:
        return " ".join(self.items(key))

    def words(self, key: str) -> list[str]:
        return [word for item in self.items(key) for word in item.split("\\")]

    def number(self, key: str) -> float | None:
        return self._number(key, self.text(key)) if key in self._entries else None

    def direction(self, key: str) -> tuple[float, ...]:
        numbers = tuple(self._number(key, item) for item in self.items(key))
        if numbers and (len(numbers) != 3 or not any(numbers)):
            raise self._error(key, "three numbers that are not all zero")
        return numbers

    def echo_times(self) -> tuple[tuple[float, ...], tuple[str, ...]]:
        items = self.items("echotime")
        if not items or items in (["0"], ["0.0"]):
            return (), ()
        value, written, path = self._entries["echotime"]
        if isinstance(value, list) or written.lower() == "echotime":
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
