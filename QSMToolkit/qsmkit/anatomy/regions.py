"""The regions of an atlas, and the six nuclei that iron studies report."""

from __future__ import annotations

import colorsys
import re
import zlib
from dataclasses import dataclass
from typing import NamedTuple

from qsmkit.core.space.volume import Array, Vector

SIDES = ("left", "right")
TISSUE_PPM = (-0.2, 0.45)


class Nucleus(NamedTuple):
    """`pattern` finds it in an atlas's names. `usual_ppm` is a first guess for the fit, no norm."""

    name: str
    pattern: str
    usual_ppm: float
    colour: Vector


NUCLEI = (
    Nucleus("caudate", r"caudat", 0.06, (0.34, 0.71, 0.91)),
    Nucleus("putamen", r"putamen", 0.06, (0.9, 0.62, 0.0)),
    Nucleus("globus pallidus", r"pallidus|^pallidum$|^gp[ei]?$", 0.15, (0.0, 0.72, 0.45)),
    Nucleus("substantia nigra", r"nigra|^sn(p?[cr])?$", 0.13, (0.95, 0.9, 0.25)),
    Nucleus("red nucleus", r"red nucleus|ruber|^rn$", 0.10, (0.92, 0.25, 0.15)),
    Nucleus("subthalamic nucleus", r"subthalamic|^st[nh]$", 0.10, (0.85, 0.45, 0.85)),
)

_SIDE = re.compile(r"^(left|right|lh|rh|l|r) (.+)|(.+) \(?(left|right|lh|rh|l|r)\)?$", re.I)


@dataclass(frozen=True)
class Region:
    """`label` is its value in a label map. `side` is left, right or empty."""

    label: int
    name: str
    side: str

    @property
    def title(self) -> str:
        return f"{self.side} {self.name}".strip()


STANDARD_REGIONS = tuple(
    Region(2 * row + column + 1, nucleus.name, side)
    for row, nucleus in enumerate(NUCLEI)
    for column, side in enumerate(SIDES)
)


def name_and_side(title: str) -> tuple[str, str]:
    """Splits such forms as "L Putamen", "Left-Putamen" and "putamen_R"."""
    words = " ".join(re.sub(r"[-_,]", " ", title).split())
    if not (match := _SIDE.match(words)):
        return title.strip(), ""
    side = (match[1] or match[4]).lower()
    return match[2] or match[3], SIDES[side.startswith("r")]


def nucleus_named(name: str) -> Nucleus | None:
    """The nucleus that a region is, or is a part of."""
    words = re.sub(r"[-_]", " ", name.lower())
    return next((one for one in NUCLEI if re.search(one.pattern, words)), None)


def colour_of(region: Region) -> Vector:
    """Red, green and blue from 0 to 1, alike on both sides."""
    if nucleus := nucleus_named(region.name):
        return nucleus.colour
    return colorsys.hsv_to_rgb(zlib.crc32(region.name.encode()) % 360 / 360, 0.6, 0.95)


def beyond_tissue(chi: Array) -> Array:
    """Where χ, in ppm from the brain's usual value, is that of blood or calcium."""
    return (chi < TISSUE_PPM[0]) | (chi > TISSUE_PPM[1])
