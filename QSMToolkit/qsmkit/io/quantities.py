"""What the values of a DICOM series mean."""

from dataclasses import dataclass, replace


@dataclass(frozen=True, kw_only=True)
class Quantity:
    """What a series shows. `per_unit` of its `unit` make one of the map's own, and `ucum` codes it.

    `label` is a DICOM code string. `step` is the finest difference that is stored, in `unit`.
    `number` is its place among the series that are made from one scan.
    """

    stem: str
    label: str
    title: str
    meaning: str
    unit: str
    ucum: str
    per_unit: float = 1.0
    step: float = 1.0
    number: int = 0

    @property
    def caption(self) -> str:
        return f"{self.title} ({self.unit})"


CHI_IN_PPM = Quantity(
    stem="chi",
    label="QSM",
    title="QSM",
    meaning="Magnetic susceptibility",
    unit="ppm",
    ucum="[ppm]",
    step=1e-4,
)
# Viewers round rescaled values to whole numbers, or do not rescale MR images at all.
CHI_IN_PPB = replace(CHI_IN_PPM, unit="ppb", ucum="[ppb]", per_unit=1000, step=1, number=1)
