"""From the local field to susceptibility."""

from qsmkit.core.base.parameters import Record
from qsmkit.core.space.orientation import turned_like
from qsmkit.engine.step import Run, Step
from qsmkit.inversion.reconstruction import (
    DEFAULT_METHOD,
    Reconstruction,
    inversion_methods,
    invert,
)
from qsmkit.steps.background import LOCAL_FIELD
from qsmkit.steps.given import EXCLUDED


def _invert(run: Run) -> Reconstruction:
    local, excluded = run[LOCAL_FIELD], run[EXCLUDED]
    made = invert(
        local,
        run.method.name,
        exclude=excluded and turned_like(excluded, local.field.grid),
        progress=run.progress,
        **run.settings(Record).to_dict(),
    )
    run.tell(*made.notices)
    run.facts.update(made.figures)
    return made


INVERSION = Step(
    "inversion",
    "Inversion",
    _invert,
    needs=(LOCAL_FIELD, EXCLUDED),
    cost=42,
    methods=inversion_methods,
    default=DEFAULT_METHOD,
)
