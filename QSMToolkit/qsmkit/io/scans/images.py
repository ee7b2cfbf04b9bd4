"""What a header says about one image, in the same terms for DICOM, NIfTI, NRRD and the scene."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from qsmkit.core.base.errors import InputError
from qsmkit.core.mri import acquisition as reported
from qsmkit.core.space.volume import Array, Volume

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)

COMPONENTS = ("magnitude", "phase", "real", "imaginary")
PAIRS = {"magnitude-phase": ("magnitude", "phase"), "real-imaginary": ("real", "imaginary")}
FIELD = "field"
"""The component of a total field map, which takes the place of a phase."""

_IMAGE_TYPES = {
    FIELD: {"FIELDMAPHZ", "FIELD_MAP", "B0 MAP", "B0"},
    "phase": {"P", "PHASE", "PHASE MAP", "SW_P"},
    "real": {"R", "REAL"},
    "imaginary": {"I", "IMAGINARY"},
    "magnitude": {"M", "MAGNITUDE"},
}
_VENDORS = {
    "GE": r"^ge(\b|hc|ms)|^general electric",
    "Siemens": "siemens",
    "Philips": "philips",
    "Canon": "canon|toshiba",
    "UIH": "^uih|united imaging",
}


@dataclass(frozen=True, kw_only=True)
class Acquisition:
    """How an image was made. The frequency is in MHz and the nominal field in tesla.

    `is_difference` tells that a lone phase image of this sequence is the difference of two echoes,
    whose times are `difference_times` where the header has them; None means that nothing tells.
    `started` is in seconds since midnight.
    `sequence` is the protocol's name, which may name a patient and is never shown.
    """

    vendor: str = ""
    imaging_frequency: float | None = None
    nominal_field: float | None = None
    phase_in_radians: bool = False
    is_processed: bool = False
    is_2d: bool = False
    is_difference: bool | None = None
    difference_times: tuple[float, ...] = ()
    field_units: str = ""
    image_type: tuple[str, ...] = ()
    is_time_series: bool = False
    started: float | None = None
    sequence: str = field(default="", repr=False)
    protocol: reported.Acquisition = field(default_factory=reported.Acquisition)


@dataclass(frozen=True, eq=False, kw_only=True)
class Image:
    """One component of one or more echoes and coils, before its voxels are read.

    Only the shape, geometry, name and notices of `header` count. `load` gives the stored values
    with the slope and intercept that are still to be applied. A `fault` is raised once the image
    is used, so that one broken scan does not hide the others in its folder.
    """

    component: str
    header: Volume
    load: Callable[[], tuple[Array, float, float]]
    echo_times: tuple[float, ...] = ()
    echo_number: int | None = None
    coil: str = ""
    acquisition: Acquisition = Acquisition()
    files: tuple[Path, ...] = ()
    notices: tuple[str, ...] = ()
    fault: InputError | None = None

    @property
    def name(self) -> str:
        return self.header.name

    @property
    def extra_axes(self) -> tuple[int, int]:
        """The lengths of the fourth and fifth axes."""
        fourth, fifth = (*self.header.data.shape[3:], 1, 1)[:2]
        return fourth, fifth


def vendor_of(manufacturer: str) -> str:
    """A short name for the makers whose phase conventions matter, and otherwise nothing."""
    text = manufacturer.strip().lower()
    return next((name for name, pattern in _VENDORS.items() if re.search(pattern, text)), "")


def component_of(image_type: Iterable[str]) -> str | None:
    """The component that the words of a DICOM image type state, if any."""
    words = {word.strip().upper() for word in image_type}
    return next((name for name, marks in _IMAGE_TYPES.items() if words & marks), None)


def is_processed(image_type: Iterable[str], description: str) -> bool:
    """Whether the labels suggest susceptibility weighting or other processing by the scanner."""
    labels = " ".join([*image_type, description]).lower()
    return bool(re.search(r"(?<![a-z])(sw|swip?|swan|derived|filt|filtered)(?![a-z])", labels))


def natural_order(text: str) -> list[tuple[int, str]]:
    """A sort key that puts echo-2 before echo-10."""
    return [(int(digits or -1), rest) for digits, rest in re.findall(r"(\d+)|(\D+)", text)]


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups
