"""The susceptibility-weighted image and its minimum projection, which need no inversion."""

from qsmkit.core.base.methods import Method
from qsmkit.core.base.notices import Note
from qsmkit.engine.outputs import Map
from qsmkit.engine.step import OFF, Run, Step, listed, switch
from qsmkit.engine.windows import from_zero
from qsmkit.io.quantities import Quantity
from qsmkit.steps.echoes import ECHOES
from qsmkit.steps.field import TOTAL_FIELD
from qsmkit.steps.mask import BRAIN
from qsmkit.swi.projection import slice_axis
from qsmkit.swi.weighting import SwiSettings, WeightedImages, weighted_images


def _weight(run: Run) -> WeightedImages | None:
    scan, brain = run[ECHOES].scan, run[BRAIN]
    if run.method.name == OFF:
        return None
    if scan.acquisition.measured != "echoes":
        run.tell(Note("There is no SWI, since that takes echoes rather than a field map."))
        return None
    return run.at_size(WeightedImages, brain.size, scan, run[TOTAL_FIELD], brain.mask)


def _series(stem: str, title: str, meaning: str, number: int) -> Quantity:
    return Quantity(
        stem=stem,
        label=stem.upper(),
        title=title,
        meaning=meaning,
        unit="a.u.",
        ucum="[arb'U]",
        number=number,
    )


SWI: Step[WeightedImages | None] = Step(
    "swi",
    "SWI",
    _weight,
    needs=(ECHOES, BRAIN, TOTAL_FIELD),
    cost=3,
    methods=listed(
        Method(
            "weighted",
            "Darkens the magnitude of all echoes where the phase shows veins and bleeds.",
            SwiSettings,
            weighted_images,
            title="Weighted by phase",
            phrase="weighting the magnitude with filtered phase and susceptibility",
            citation="Haacke EM, et al. Magn Reson Med 2004;52:612",
        ),
        switch(OFF, "Makes no SWI."),
    ),
    default="weighted",
    account="SWI was made by {method}.",
    outputs=(
        Map(
            name="swi",
            title="SWI",
            hint="Veins, bleeds and calcium are all dark",
            take=lambda made: made.image if made else None,
            window=from_zero(1.5),
            pacs=_series("swi", "SWI", "Susceptibility-weighted signal", 3),
            main=True,
        ),
        Map(
            name="swimip",
            title="SWI projection",
            hint="The darkest voxels of a slab. A vein is a line, and a microbleed a dot",
            take=lambda made: made.projection if made else None,
            window=from_zero(1.6),
            pacs=_series("swimip", "SWI minIP", "Minimum projection of SWI", 4),
            main=True,
            slab_axis=slice_axis,
        ),
    ),
)
