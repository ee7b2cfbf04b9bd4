"""Masking by brightness alone."""

from __future__ import annotations

from dataclasses import dataclass

from qsmkit.core.base.methods import Method
from qsmkit.core.base.parameters import Record, parameter
from qsmkit.core.base.progress import Progress
from qsmkit.core.mri.scan import Scan
from qsmkit.masking.brightness import first_echo
from qsmkit.masking.phantom import with_walls
from qsmkit.masking.result import BrainMask, brain_mask

_STAGE = "Finding the tissue"


@dataclass(frozen=True, kw_only=True)
class ThresholdSettings(Record):
    threshold: float = parameter(
        25.0,
        "Threshold",
        "Keep what is brighter than this share of bright tissue in the first echo.",
        limits=(0, 100),
        unit="%",
    )


def run(scan: Scan, settings: ThresholdSettings, progress: Progress) -> BrainMask:
    """The larger parts of the first echo above the threshold, with their holes and walls."""
    progress(0.0, _STAGE)
    image = first_echo(scan)
    progress(0.5, _STAGE)
    inside = with_walls(image.with_data(image.data > settings.threshold / 100))
    return brain_mask(inside, image, "Lower the threshold")


METHOD = Method(
    "threshold",
    "Keeps all that is bright, with thin dark walls. For phantoms, specimens and limbs.",
    ThresholdSettings,
    run,
    phrase="thresholding the first echo",
    title="Brightness threshold",
)
