"""Fixing the map's zero."""

from dataclasses import asdict, dataclass

from qsmkit.core.space.orientation import turned_like
from qsmkit.core.space.volume import Volume
from qsmkit.engine.outputs import Map
from qsmkit.engine.step import Run, Step, listed
from qsmkit.engine.windows import CHI_LIMIT_PPM, fixed
from qsmkit.inversion.reference import METHODS, Referenced, ReferenceSettings
from qsmkit.io.quantities import CHI_IN_PPB
from qsmkit.steps.background import LOCAL_FIELD
from qsmkit.steps.given import REFERENCE_REGION
from qsmkit.steps.inversion import INVERSION


@dataclass(frozen=True)
class Susceptibility:
    """The finished map in ppm, which is zero outside the boolean `mask`."""

    chi: Volume
    mask: Volume


def _fix_zero(run: Run) -> Susceptibility:
    mask, region = run[LOCAL_FIELD].mask, run[REFERENCE_REGION]
    region = region and turned_like(region, mask.grid)
    settings = run.settings(ReferenceSettings)
    made: Referenced = run.method.run(run[INVERSION].chi, mask, region, settings)
    run.tell(*made.notices)
    run.facts.update(asdict(made.reference))
    return Susceptibility(made.chi, mask)


SUSCEPTIBILITY: Step[Susceptibility] = Step(
    "reference",
    "Reference",
    _fix_zero,
    needs=(LOCAL_FIELD, INVERSION, REFERENCE_REGION),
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
    ),
)
