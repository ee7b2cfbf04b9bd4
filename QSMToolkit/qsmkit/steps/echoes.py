"""The scan as all later steps see it: upright, denoised if asked, and with its coils combined."""

from dataclasses import dataclass, replace
from math import pi

from qsmkit.core.base.methods import Method
from qsmkit.core.base.notices import Note
from qsmkit.core.base.parameters import Record
from qsmkit.core.base.progress import portion
from qsmkit.core.mri.scan import Scan
from qsmkit.core.space.orientation import upright
from qsmkit.core.space.size import magnified
from qsmkit.denoise.checks import LEAST_ECHOES
from qsmkit.denoise.denoising import denoise_scan, denoising_methods
from qsmkit.engine.outputs import Map
from qsmkit.engine.step import OFF, Run, Step, listed, switch
from qsmkit.engine.windows import fixed
from qsmkit.fieldmap.coils import combine_coils
from qsmkit.io.scans.request import ImportSettings
from qsmkit.masking.brightness import head_size
from qsmkit.steps.given import SCAN


@dataclass(frozen=True)
class Echoes:
    """`head_size` is 1 for a human's head, and less for a smaller object."""

    scan: Scan
    head_size: float


def _turn_upright(run: Run) -> Echoes:
    """So that the order in which the scan was stored cannot matter."""
    scan = run[SCAN]
    turned = replace(scan, magnitude=upright(scan.magnitude), phase=upright(scan.phase))
    return Echoes(turned, head_size(scan.magnitude))


def _denoise_and_combine(run: Run) -> Echoes:
    scan, size, method = run[IMPORT].scan, run[IMPORT].head_size, run.method.name
    run.facts["is_denoised"] = method != OFF and len(scan.echo_times) >= LEAST_ECHOES
    if run.facts["is_denoised"]:
        parameters = run.settings(Record).to_dict()
        scan = denoise_scan(scan, method, progress=portion(run.progress, 0, 0.7), **parameters).scan
    elif method != OFF:
        skipped = Note(f"Denoising was skipped, since it takes {LEAST_ECHOES} or more echoes.")
        scan = replace(scan, notices=(*scan.notices, skipped))
    scan = combine_coils(magnified(scan, 1 / size), portion(run.progress, 0.7, 1))
    run.tell(*scan.notices)
    return Echoes(magnified(scan, size), size)


# The reader applies this step's settings, before the first step runs.
_READING = switch(
    "auto", "Sorts components, echoes and coils, and finds the phase's scale.", "Automatic"
)

IMPORT = Step(
    "import",
    "Import",
    _turn_upright,
    needs=(SCAN,),
    cost=1,
    methods=listed(replace(_READING, settings=ImportSettings)),
    default="auto",
)


def _denoisers() -> dict[str, Method]:
    return {OFF: switch(OFF, "Leaves the echoes as they are."), **denoising_methods()}


ECHOES: Step[Echoes] = Step(
    "denoise",
    "Denoising",
    _denoise_and_combine,
    needs=(IMPORT,),
    cost=5,
    methods=_denoisers,
    default=OFF,
    outputs=(
        Map(
            name="phase",
            title="Phase",
            hint="Last echo. Fringes should be closed lines, or end outside the brain",
            take=lambda echoes: echoes.scan.phase.with_data(echoes.scan.phase.data[..., -1]),
            unit="rad",
            window=fixed(-pi, pi),
            is_saved=False,
            made_by="import",
        ),
    ),
)
