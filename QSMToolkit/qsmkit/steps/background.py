"""Removing the field of what lies outside the brain, which leaves the inversion's input."""

from dataclasses import replace
from functools import partial

from qsmkit.background.problem import TissueField
from qsmkit.core.base.methods import methods_in
from qsmkit.core.mri.localfield import LocalField, prepare_field
from qsmkit.core.space.volume import Volume
from qsmkit.engine.outputs import Label, Labels, Map
from qsmkit.engine.step import Kept, Run, Step
from qsmkit.engine.windows import from_zero
from qsmkit.fieldmap.gaps import noise_with_rim, without_gaps
from qsmkit.steps.echoes import ECHOES
from qsmkit.steps.field import REFINED_MASK, TOTAL_FIELD
from qsmkit.steps.mask import BRAIN


def _remove_background(run: Run) -> LocalField:
    scan, mask = run[ECHOES].scan, run[REFINED_MASK]
    total = without_gaps(run[TOTAL_FIELD], scan.magnitude, mask.data)
    local = run.at_size(TissueField, run[BRAIN].size, total.field, mask, total.noise)
    run.tell(*local.notices)
    prepared = prepare_field(
        local.field,
        local.mask,
        magnitude=scan.magnitude,
        echo_times=scan.echo_times,
        field_strength=scan.field_strength,
    )
    return replace(prepared, noise=noise_with_rim(total, local.mask.data))


def _restore(kept: Kept) -> LocalField:
    return LocalField(
        field=kept.maps["localfield"],
        mask=kept.maps["mask"],
        magnitude=kept.maps["magnitude"],
        noise=kept.maps["noise"],
        echo_times=kept.echo_times,
        field_strength=kept.field_strength,
    )


LOCAL_FIELD: Step[LocalField] = Step(
    "background",
    "Background removal",
    _remove_background,
    needs=(ECHOES, BRAIN, TOTAL_FIELD, REFINED_MASK),
    cost=17,
    methods=partial(methods_in, "qsmkit.background.methods"),
    default="vsharp",
    restore=_restore,
    outputs=(
        Map(
            name="magnitude",
            title="Magnitude",
            hint="All echoes combined. Both outlines should follow the brain's surface",
            take=lambda local: local.magnitude,
            window=from_zero(1.8),
            is_saved=False,
            made_by="import",
        ),
        Map(
            name="noise",
            title="Field noise",
            hint="Bright voxels count less in the inversion",
            take=lambda local: local.noise,
            unit="ppm",
            window=from_zero(4),
            within="brainmask",
            made_by="field",
        ),
        Labels(
            name="mask",
            title="Final mask",
            take=lambda local: local.mask,
            legend=lambda facts: {1: Label("Final mask", (0.16, 0.86, 0.35))},
            bids=("mask", "final"),
            made_by="refinement",
        ),
        Map(
            name="localfield",
            title="Local field",
            hint="It should show anatomy, with no broad shading",
            take=lambda local: local.field,
            unit="ppm",
            within="mask",
            is_zero_only_outside=True,
        ),
    ),
)

# For the steps that also serve a finished map, which has no field and may have no magnitude.
MAGNITUDE: Step[Volume | None] = Step(
    "magnitude", "Magnitude", lambda run: run[LOCAL_FIELD].magnitude, needs=(LOCAL_FIELD,), cost=0
)
