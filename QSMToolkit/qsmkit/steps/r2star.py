"""R2* from the decay of the magnitude."""

import numpy as np

from qsmkit.core.base.notices import Note
from qsmkit.core.space.volume import Volume
from qsmkit.engine.outputs import Map
from qsmkit.engine.step import OFF, Run, Step, listed, switch
from qsmkit.engine.windows import from_zero
from qsmkit.io.quantities import Quantity
from qsmkit.relaxometry.relaxation import fit_r2star
from qsmkit.steps.echoes import ECHOES
from qsmkit.steps.mask import BRAIN


def _fit(run: Run) -> Volume | None:
    """In 1/s, by a fit that the noise floor does not bias. None for a single magnitude."""
    scan = run[ECHOES].scan
    if len(scan.echo_times) < 2:
        run.tell(Note("There is no R2* map, since that takes two or more echoes."))
        return None
    is_difference = scan.acquisition.measured == "phase difference"
    if run.method.name == OFF or (is_difference and not np.diff(scan.magnitude.data).any()):
        return None
    return fit_r2star(scan.magnitude, scan.echo_times, run[BRAIN].mask)


R2STAR: Step[Volume | None] = Step(
    "r2star",
    "R2*",
    _fit,
    needs=(ECHOES, BRAIN),
    cost=3,
    methods=listed(
        switch("exponential", "Fits the magnitude's decay over the echoes.", "Exponential fit"),
        switch(OFF, "Makes no R2* map."),
    ),
    default="exponential",
    account="R2* was fitted to the decay of the magnitude.",
    outputs=(
        Map(
            name="r2star",
            title="R2*",
            hint="Iron, blood and calcium are all bright",
            unit="1/s",
            window=from_zero(3),
            within="brainmask",
            bids=("R2starmap", ""),
            pacs=Quantity(
                stem="r2star",
                label="R2STAR",
                title="R2star",
                meaning="R2* rate",
                unit="1/s",
                ucum="/s",
                number=2,
            ),
            main=True,
            is_supplement=True,
        ),
    ),
)
