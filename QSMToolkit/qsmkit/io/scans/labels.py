"""What an image's type and a sequence's names tell, in DICOM and in dcm2niix's sidecars alike."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from qsmkit.io.scans.images import Acquisition, Item, component_of, is_processed

# T2 STAR alone is no map: enhanced DICOM says that of plain echoes.
_COMPUTED_MAP = re.compile(
    r"\b(R2|R2STAR|(T1|T2|T2 ?STAR|T2\*|B1|RHO) ?(MAP|UNSPECIF\w*)|ADC|QSM"
    r"|MN?IP|M(IN|AX) ?IP|PROJECTION|WATER|FAT|W|F|FF|IP|OP)\b"
)
_DISTORTION = {"DIS3D": "corrected in 3D", "DIS2D": "corrected in 2D", "ND": "not corrected"}


def saves_difference(vendor: str, *names: str) -> bool:
    """Whether a sequence's names are those of one that saves a phase difference."""
    text = " ".join(names).lower()
    is_field_mapping = re.search(r"fm[23]d2|\bfm_r\b|field[-_ ]?map", text)
    return bool(re.search(r"phase[-_ ]?diff", text) or (vendor == "Siemens" and is_field_mapping))


def is_computed_map(acquisition: Acquisition) -> bool:
    """Whether the scanner made it from the echoes: R2*, T2*, a projection, fat or water."""
    return bool(_COMPUTED_MAP.search(" ".join(acquisition.image_type).upper().replace("_", " ")))


def only_echoes(
    items: Sequence[Item], facts: Callable[[Item], tuple[str, Acquisition, bool]]
) -> list[Item]:
    """A series without what the scanner computed from its echoes.

    `facts` are an item's component, its acquisition, and whether it has an echo time. Maps always
    go. Other kinds, such as SWI, go where a kind that is more like an echo has their component.
    """
    known = [(item, *facts(item)) for item in items]
    likeness: dict[str, dict[tuple[str, ...], tuple[bool, ...]]] = {}
    for _, component, acquisition, has_time in known:
        kind = acquisition.image_type
        kinds = likeness.setdefault(component, {})
        if kind and not (kinds.get(kind, (False,))[0] or is_computed_map(acquisition)):
            kinds[kind] = (has_time, not is_processed(kind, ""), component_of(kind) is not None)
    return [
        item
        for item, component, acquisition, _ in known
        if not acquisition.image_type
        or likeness[component].get(acquisition.image_type)
        == max([(), *likeness[component].values()])
    ]


def distortion_of(acquisition: Acquisition) -> str:
    """Whether Siemens corrected the gradients' distortion, in words; empty if it is not stated."""
    return next((text for mark, text in _DISTORTION.items() if mark in acquisition.image_type), "")


def variant_of(acquisition: Acquisition) -> tuple[str, bool]:
    """What tells apart the twins that a scanner reconstructs from one measurement."""
    return distortion_of(acquisition), "NORM" in acquisition.image_type


def seconds_of_day(text: str) -> float | None:
    """From 12:09:42.48, or from DICOM's 120942.48 with or without a date before it."""
    match = re.fullmatch(r"(?:\d{8})?(\d\d):?(\d\d):?(\d\d?(?:\.\d*)?)(?:[-+]\d{4})?", text)
    return match and 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3])
