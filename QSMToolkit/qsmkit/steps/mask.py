"""Finding the brain, or taking the user's mask of it."""

from dataclasses import dataclass
from functools import partial

from qsmkit.core.base.methods import methods_in
from qsmkit.core.base.notices import Note
from qsmkit.core.mri.localfield import mask_on_grid
from qsmkit.core.space.orientation import turned_like, upright
from qsmkit.core.space.placement import placed
from qsmkit.core.space.size import object_size
from qsmkit.core.space.volume import Volume
from qsmkit.engine.outputs import Label, Labels
from qsmkit.engine.step import Run, Step
from qsmkit.masking.result import BrainMask, brain_mask
from qsmkit.steps.echoes import ECHOES
from qsmkit.steps.given import OWN_MASK, SCAN


@dataclass(frozen=True)
class Brain:
    """`size` is the factor by which lengths that are meant for a human brain are scaled."""

    mask: Volume
    size: float


def _find_brain(run: Run) -> Brain:
    echoes, own = run[ECHOES], run[OWN_MASK]
    if own is None:
        found = run.at_size(BrainMask, echoes.head_size, echoes.scan)
    else:
        found = _on_scan(own, run[SCAN].phase)
    run.tell(*found.notices)
    # A small mask in a human head does not make it a small object.
    size = 1.0 if echoes.head_size == 1 else object_size(found.mask.data, found.mask.grid)
    if size < 1:
        scaled = f"The object is small, so default lengths were multiplied by {size:.2g}."
        run.tell(Note(f"{scaled} Lengths that you changed were used as you gave them."))
    run.facts["object_size"] = size
    return Brain(found.mask, size)


def _on_scan(mask: Volume, stored: Volume) -> BrainMask:
    notices: list[str] = []
    image = upright(stored)
    mask = turned_like(placed(mask, stored, "mask", notices), image.grid)
    return brain_mask(mask_on_grid(mask, image.grid, notices), image, "Check it", *notices)


BRAIN: Step[Brain] = Step(
    "mask",
    "Brain mask",
    _find_brain,
    needs=(ECHOES, OWN_MASK, SCAN),
    cost=10,
    methods=partial(methods_in, "qsmkit.masking.methods"),
    default="bet",
    restore=lambda kept: Brain(kept.maps["brainmask"], kept.facts["object_size"]),
    outputs=(
        Labels(
            name="brainmask",
            title="Brain mask",
            take=lambda brain: brain.mask,
            legend=lambda facts: {1: Label("Brain mask", (1.0, 0.82, 0.0))},
            bids=("mask", "brain"),
        ),
    ),
)
