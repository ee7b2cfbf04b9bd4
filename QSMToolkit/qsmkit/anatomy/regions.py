"""The regions of an atlas, and the six nuclei that iron studies report."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import NamedTuple

from qsmkit.core.space.volume import Array

SIDES = ("left", "right")
TISSUE_PPM = (-0.2, 0.45)


class Nucleus(NamedTuple):
    """`pattern` finds it in an atlas's names. `usual_ppm` is a first guess for the fit, no norm."""

    name: str
    pattern: str
    usual_ppm: float


NUCLEI = (
    Nucleus("caudate", r"caudat", 0.06),
    Nucleus("putamen", r"putamen", 0.06),
    Nucleus("globus pallidus", r"pallidus|^pallidum$|^gp[ei]?$", 0.15),
    Nucleus("substantia nigra", r"nigra|^sn(p?[cr])?$", 0.13),
    Nucleus("red nucleus", r"red nucleus|ruber|^rn$", 0.10),
    Nucleus("subthalamic nucleus", r"subthalamic|^st[nh]$", 0.10),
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


def beyond_tissue(chi: Array) -> Array:
    """Where χ, in ppm from the brain's usual value, is that of blood or calcium."""
    return (chi < TISSUE_PPM[0]) | (chi > TISSUE_PPM[1])
