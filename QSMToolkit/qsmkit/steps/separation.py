"""Positive and negative sources, from χ and R2* or R2′."""

from dataclasses import replace

import numpy as np

from qsmkit.core.base.methods import Method
from qsmkit.core.base.notices import Note
from qsmkit.core.space.volume import Volume
from qsmkit.engine.outputs import Map
from qsmkit.engine.step import OFF, Run, Step, listed, switch
from qsmkit.engine.windows import CHI_LIMIT_PPM, fixed
from qsmkit.io.quantities import CHI_IN_PPB
from qsmkit.separation.r2 import r2_on_grid
from qsmkit.separation.sources import SeparationSettings, separate_sources
from qsmkit.steps.background import LOCAL_FIELD
from qsmkit.steps.given import R2_MAP
from qsmkit.steps.r2star import R2STAR
from qsmkit.steps.reference import SUSCEPTIBILITY


def _separate(run: Run) -> tuple[Volume, Volume] | None:
    made, r2star, r2 = run[SUSCEPTIBILITY], run[R2STAR], run[R2_MAP]
    if run.method.name == OFF:
        return None
    tesla = run[LOCAL_FIELD].field_strength
    if r2star is None or tesla is None:
        skipped = "Positive and negative sources were not separated, since that takes R2*."
        run.tell(Note(skipped) if r2 is None else f"The R2 map was not used. {skipped}")
        return None
    mask, run.facts["decay_rate"] = made.mask, "R2star" if r2 is None else "R2prime"
    if r2 is not None:
        r2 = r2_on_grid(r2, mask, float(np.median(r2star.data[mask.data])), run.notices)
        mask = mask.with_data(mask.data & (r2.data > 0))
        run.tell(Note("The decay rate for the separation of sources is R2′, from your R2 map."))
    return separate_sources(made.chi, r2star, mask, tesla, run.settings(SeparationSettings), r2)


def _source(index: int, name: str, title: str, hint: str) -> Map[tuple[Volume, Volume] | None]:
    return Map(
        name=name,
        title=title,
        hint=hint,
        take=lambda both: both and both[index],
        unit="ppm",
        window=fixed(0, CHI_LIMIT_PPM),
        within="mask",
        pacs=replace(
            CHI_IN_PPB, stem=name, label=name.upper(), title=title, meaning=title, number=5 + index
        ),
        main=True,
        is_supplement=True,
    )


SEPARATION: Step[tuple[Volume, Volume] | None] = Step(
    "separation",
    "Positive and negative sources",
    _separate,
    needs=(SUSCEPTIBILITY, R2STAR, LOCAL_FIELD, R2_MAP),
    cost=1,
    methods=listed(
        Method(
            "decay",
            "Tells the sources apart by R2*, or by R2′ if an R2 map is given.",
            SeparationSettings,
            separate_sources,
            title="By the decay rate",
            phrase="taking the decay rate to be proportional to their sum",
            citation="Dimov AV, et al. Tomography 2022;8:1544",
        ),
        switch(OFF, "Makes no maps of positive and negative sources."),
    ),
    default="decay",
    account="Positive and negative sources were separated by {method}.",
    outputs=(
        _source(0, "chipara", "Positive sources", "Iron and blood are bright. It is an estimate"),
        _source(
            1, "chidia", "Negative sources", "Myelin and calcium are bright. It is an estimate"
        ),
    ),
)
