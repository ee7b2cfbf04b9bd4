"""`process_scan`, which gives a scan's basic maps as attributes, without a verdict."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from qsmkit.core.base.progress import Progress, silent
from qsmkit.core.mri.acquisition import Acquisition
from qsmkit.core.mri.scan import Scan
from qsmkit.core.space.images import accepts_images
from qsmkit.core.space.volume import Volume
from qsmkit.dipolelets.sources import Source
from qsmkit.inversion.reference import Reference
from qsmkit.pipeline.run import Pipeline
from qsmkit.result.edits import Edits
from qsmkit.result.settings import RunSettings
from qsmkit.steps import MAPS, maker_of
from qsmkit.steps.inversion import INVERSION


class Output(NamedTuple):
    """How a volume is filed and shown. `role` is its attribute of `ScanMaps`."""

    role: str
    file_stem: str
    title: str
    unit: str
    step: str


ROLES = {name: name for name in ("magnitude", "phase", "noise", "quality", "mask", "chi", "r2star")}
ROLES |= {"brainmask": "brain_mask", "totalfield": "total_field", "localfield": "local_field"}
"""The attribute of `ScanMaps` that holds each map."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ScanMaps:
    """A scan's maps, all on its grid.

    `chi` and `local_field` (ppm) are zero outside `mask`. `total_field` and its `noise` (ppm),
    `quality` (0 to 1) and `r2star` (1/s; None for one echo) are zero outside `brain_mask`.
    `magnitude` combines the echoes; `phase` is the last one's. `notes` say what was assumed, and
    `warnings` what casts doubt on the result. `figures` are what the inversion chose or counted,
    and `ignores_errors` tells whether it left out the phase errors among `sources`.
    `object_size` is the factor by which lengths meant for a human brain were scaled.
    """

    chi: Volume
    mask: Volume
    local_field: Volume
    total_field: Volume
    noise: Volume
    quality: Volume
    brain_mask: Volume
    r2star: Volume | None
    magnitude: Volume
    phase: Volume
    sources: tuple[Source, ...]
    ignores_errors: bool
    reference: Reference
    figures: Mapping[str, float]
    echo_times: tuple[float, ...]
    field_strength: float
    coils: int
    is_denoised: bool
    has_own_mask: bool
    settings: RunSettings
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    acquisition: Acquisition = field(default_factory=Acquisition)
    object_size: float = 1.0

    def volumes(self) -> dict[Output, Volume]:
        found = {}
        for name, one in MAPS.items():
            if name in ROLES and (volume := getattr(self, ROLES[name])) is not None:
                stem = name if one.is_saved else ""
                found[Output(ROLES[name], stem, one.title, one.unit, maker_of(one))] = volume
        return found


@accepts_images
def process_scan(
    scan: Scan,
    settings: RunSettings | None = None,
    *,
    mask: Volume | None = None,
    reference_region: Volume | None = None,
    progress: Progress = silent,
) -> ScanMaps:
    """Susceptibility and R2* from raw echoes, by the steps of the 2024 ISMRM consensus.

    `mask` takes the place of brain extraction, and is still refined unless that step is off.
    χ is zero on average in `reference_region`, or else in the whole brain. Both may be on any grid.
    `map_scan` gives the same maps in a `Result`, with a verdict and all other outputs.
    """
    pipeline, edits = Pipeline(scan), Edits(mask=mask, reference_region=reference_region)
    made = pipeline.unjudged(settings or RunSettings(), edits, ("chi",), progress)
    names = [entry.name for entry in fields(Source)]
    volumes: dict[str, Any] = {role: made.maps.get(name) for name, role in ROLES.items()}
    return ScanMaps(
        **volumes,
        sources=tuple(Source(**{n: getattr(s, n) for n in names}) for s in made.tables["sources"]),
        ignores_errors=bool(pipeline.engine[INVERSION].sources),
        reference=made.reference,
        figures=made.facts("inversion"),
        echo_times=scan.echo_times,
        field_strength=scan.field_strength,
        coils=made.scan.coils,
        is_denoised=made.facts("denoise")["is_denoised"],
        has_own_mask=mask is not None,
        settings=made.settings,
        object_size=made.object_size,
        acquisition=scan.acquisition,
        notes=made.notes,
        warnings=made.verdict.warnings,
    )
