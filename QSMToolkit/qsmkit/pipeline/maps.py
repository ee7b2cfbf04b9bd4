"""What a run makes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from qsmkit.core.mri.acquisition import Acquisition
from qsmkit.core.space.volume import Volume
from qsmkit.dipolelets.sources import Source
from qsmkit.inversion.reference import Reference
from qsmkit.pipeline.settings import RunSettings


class Output(NamedTuple):
    """How a volume is filed and shown. `role` is its attribute of `ScanMaps`."""

    role: str
    file_stem: str
    title: str
    unit: str
    step: str


OUTPUTS = (
    Output("magnitude", "", "Magnitude", "", "import"),
    Output("phase", "", "Phase", "rad", "import"),
    Output("brain_mask", "brainmask", "Brain mask", "", "mask"),
    Output("total_field", "totalfield", "Total field", "ppm", "field"),
    Output("noise", "noise", "Field noise", "ppm", "field"),
    Output("quality", "quality", "Phase quality", "", "field"),
    Output("mask", "mask", "Final mask", "", "refinement"),
    Output("local_field", "localfield", "Local field", "ppm", "background"),
    Output("chi", "chi", "Susceptibility", "ppm", "inversion"),
    Output("r2star", "r2star", "R2*", "1/s", "r2star"),
)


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
        found = {output: getattr(self, output.role) for output in OUTPUTS}
        return {output: volume for output, volume in found.items() if volume is not None}
