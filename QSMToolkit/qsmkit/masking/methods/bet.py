"""The default masking method: brain extraction by a deformable surface."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qsmkit.core.base.methods import Method
from qsmkit.core.base.notices import Note
from qsmkit.core.base.parameters import Record, parameter
from qsmkit.core.base.progress import Progress, portion
from qsmkit.core.mri.scan import Scan
from qsmkit.core.numerics.morphology import main_parts, without_holes
from qsmkit.masking.brightness import first_echo, without_shading
from qsmkit.masking.extraction import extract_brain
from qsmkit.masking.phantom import whole_phantom
from qsmkit.masking.result import BrainMask, brain_mask
from qsmkit.masking.surface import STAGE

_DARK = 0.4
_MOST_DARK_SHARE_OF_CROP = 0.02
_LARGEST_BRAIN_LITRES = 2.4
_LEAST_SHARE_OF_TISSUE = 0.15


@dataclass(frozen=True, kw_only=True)
class BetSettings(Record):
    edge_brightness: float = parameter(
        70.0,
        "Edge brightness",
        "The brain ends where the signal falls to this share of the tissue's. "
        "Lower values give a larger mask.",
        limits=(10, 90),
        unit="%",
    )


def run(scan: Scan, settings: BetSettings, progress: Progress) -> BrainMask:
    """Grow a smooth surface to the brain's edge in the first echo, once coil shading is removed.

    The forces on the surface are those of Smith, Hum Brain Mapp 17:143 (2002). The image's faces
    are no edge, so the surface passes through the ends of a slab. An object without a skull is
    taken whole.
    """
    progress(0.0, STAGE)
    image = without_shading(first_echo(scan))
    tissue = image.data > _DARK
    remedy = "Lower the edge brightness, use the threshold method, or give your own mask"
    if tissue.mean() >= 1 - _MOST_DARK_SHARE_OF_CROP:
        notice = Note("The image shows no air or bone, so all of it was taken as tissue.")
        return brain_mask(np.ones_like(tissue), image, remedy, notice)
    edge = settings.edge_brightness / 100
    if (phantom := whole_phantom(image, edge)) is not None:
        notice = Note("No skull was seen, as in a phantom, so the mask covers the whole object.")
        return brain_mask(phantom, image, remedy, notice)
    inside = extract_brain(image, edge, portion(progress, 0.2, 0.9))
    inside = without_holes(main_parts(inside & (image.data > 0)))

    notices = []
    litres = np.count_nonzero(inside) * image.grid.voxel_volume / 1e6
    if litres > _LARGEST_BRAIN_LITRES:
        notices.append(
            f"The mask holds {litres:.1f} litres, which is more than a brain. "
            "Check it, and raise the edge brightness if it takes in scalp or neck."
        )
    if np.count_nonzero(inside) < _LEAST_SHARE_OF_TISSUE * np.count_nonzero(tissue):
        notices.append(f"The mask holds little of the tissue in the image. Check it. {remedy}.")
    return brain_mask(inside, image, remedy, *notices)


METHOD = Method(
    "bet",
    "Finds the brain's surface, and leaves out skull and scalp.",
    BetSettings,
    run,
    phrase="a deformable surface on the first echo",
    citation="Smith SM. Hum Brain Mapp 2002;17:143",
    title="Brain extraction (BET)",
)
