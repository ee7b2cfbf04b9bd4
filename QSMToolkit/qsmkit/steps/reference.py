"""Fixing the map's zero."""

from dataclasses import asdict, dataclass

from qsmkit.anatomy.ventricles import find_ventricles
from qsmkit.core.base.notices import Note
from qsmkit.core.space.orientation import turned_like
from qsmkit.core.space.volume import Volume
from qsmkit.engine.outputs import Label, Labels, Map
from qsmkit.engine.step import Run, Step, listed
from qsmkit.engine.windows import CHI_LIMIT_PPM, fixed
from qsmkit.inversion.reference import CSF, METHODS, Referenced, ReferenceSettings
from qsmkit.io.quantities import CHI_IN_PPB
from qsmkit.steps.background import LOCAL_FIELD, MAGNITUDE
from qsmkit.steps.given import REFERENCE_REGION
from qsmkit.steps.inversion import INVERSION
from qsmkit.steps.r2star import R2STAR


@dataclass(frozen=True)
class Susceptibility:
    """The finished map in ppm, which is zero outside the boolean `mask`.

    `fluid` is the region of CSF that was found to serve as its reference.
    """

    chi: Volume
    mask: Volume
    fluid: Volume | None = None


def _fix_zero(run: Run) -> Susceptibility:
    chi, mask, region = run[UNREFERENCED].chi, run[UNREFERENCED].mask, run[REFERENCE_REGION]
    region, fluid = region and turned_like(region, mask.grid), None
    settings = run.settings(ReferenceSettings)
    if run.method.name == CSF:
        if region is not None:
            run.tell("Your reference region was not used, since the method csf finds its own.")
        region = fluid = find_ventricles(chi, mask, run[MAGNITUDE], run[R2STAR])
        settings = ReferenceSettings()
    made: Referenced = run.method.run(chi, mask, region, settings)
    run.tell(*made.notices)
    if fluid is not None:
        size, spread = made.reference.volume_mm3 / 1000, made.reference.spread
        run.tell(Note(f"Zero is the mean of {size:.1f} mL of CSF, whose SD is {spread:.4f} ppm."))
    run.facts.update(asdict(made.reference))
    return Susceptibility(made.chi, mask, fluid)


# Apart from its reference, so that a map from another tool can take its place.
UNREFERENCED: Step[Susceptibility] = Step(
    "unreferenced",
    "Reference",
    lambda run: Susceptibility(run[INVERSION].chi, run[LOCAL_FIELD].mask),
    needs=(LOCAL_FIELD, INVERSION),
    cost=0,
)

SUSCEPTIBILITY: Step[Susceptibility] = Step(
    "reference",
    "Reference",
    _fix_zero,
    needs=(UNREFERENCED, REFERENCE_REGION),
    may_need=(MAGNITUDE, R2STAR),
    cost=1,
    methods=listed(*METHODS),
    default="mean",
    restore=lambda kept: Susceptibility(kept.maps["chi"], kept.maps["mask"]),
    outputs=(
        Map(
            name="chi",
            title="Susceptibility",
            hint="Veins and the pallidum should be bright, and calcium dark",
            take=lambda made: made.chi,
            unit="ppm",
            window=fixed(-CHI_LIMIT_PPM, CHI_LIMIT_PPM),
            within="mask",
            is_zero_only_outside=True,
            bids=("Chimap", ""),
            pacs=CHI_IN_PPB,
            main=True,
            made_by="inversion",
        ),
        Labels(
            name="csf",
            title="CSF reference",
            hint="The outline should lie inside the lateral ventricles",
            take=lambda made: made.fluid,
            legend=lambda facts: {1: Label("CSF reference", (0.0, 0.85, 0.95))},
        ),
    ),
)
