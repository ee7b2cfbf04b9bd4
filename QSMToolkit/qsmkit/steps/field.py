"""The total field from the phase, and the mask of where that field can be trusted."""

from functools import partial

from qsmkit.core.base.methods import Method, methods_in
from qsmkit.core.base.parameters import Record
from qsmkit.core.space.volume import Volume
from qsmkit.engine.outputs import Map
from qsmkit.engine.step import OFF, Run, Step, listed
from qsmkit.engine.windows import fixed
from qsmkit.fieldmap.result import TotalField
from qsmkit.masking.refinement import RefinementSettings, keep_mask, refine_mask
from qsmkit.masking.result import BrainMask
from qsmkit.steps.echoes import ECHOES
from qsmkit.steps.mask import BRAIN


def _fit_field(run: Run) -> TotalField:
    total = run.at_size(TotalField, run[BRAIN].size, run[ECHOES].scan, run[BRAIN].mask)
    run.tell(*total.notices)
    return total


def _refine(run: Run) -> Volume:
    refined = run.at_size(BrainMask, run[BRAIN].size, run[BRAIN].mask, run[TOTAL_FIELD].quality)
    run.tell(*refined.notices)
    return refined.mask


TOTAL_FIELD: Step[TotalField] = Step(
    "field",
    "Total field",
    _fit_field,
    needs=(ECHOES, BRAIN),
    cost=14,
    methods=partial(methods_in, "qsmkit.fieldmap.methods"),
    default="romeo",
    outputs=(
        Map(
            name="totalfield",
            title="Total field",
            hint="It should be smooth, with no sharp patches",
            take=lambda total: total.field,
            unit="ppm",
            within="brainmask",
            is_zero_only_outside=True,
        ),
        Map(
            name="quality",
            title="Phase quality",
            hint="Dark voxels at the surface leave the mask; deeper ones stay",
            take=lambda total: total.quality,
            window=fixed(0, 1),
            within="brainmask",
        ),
    ),
)

REFINED_MASK = Step(
    "refinement",
    "Mask refinement",
    _refine,
    needs=(BRAIN, TOTAL_FIELD),
    cost=3,
    methods=listed(
        Method(
            "quality",
            "Drops unreliable phase at the brain's surface, and keeps nuclei and bleeds inside it.",
            RefinementSettings,
            refine_mask,
            title="By phase quality",
        ),
        Method(OFF, "Uses the brain mask as it is.", Record, keep_mask),
    ),
    default="quality",
)
