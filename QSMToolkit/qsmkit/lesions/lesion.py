"""What the lesion finder returns."""

from __future__ import annotations

from dataclasses import dataclass

from qsmkit.core.space.volume import Vector

BLEED, CALCIFICATION = "possible bleed", "possible calcification"


@dataclass(frozen=True, kw_only=True)
class Lesion:
    """A compact spot that stands out from its surroundings. It is a candidate, not a diagnosis.

    `position` is its centre in RAS mm, and `volume` in mm³ what lies above half of its `peak`.
    `peak` (ppm) and `total` (Σχ × voxel volume, in ppm·mm³) are taken above the surroundings,
    and have the lesion's sign.
    """

    position: Vector
    volume: float
    total: float
    peak: float

    @property
    def kind(self) -> str:
        return BLEED if self.peak > 0 else CALCIFICATION
