"""What the source finder takes and returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from qsmkit.core.base.parameters import Record, parameter
from qsmkit.core.space.resample import resample
from qsmkit.core.space.volume import Vector, Volume

PHASE_ERROR = "phase error"
TRUE_SOURCE = "true source"
EDGE, VESSEL, UNCLEAR = "edge", "vessel", "unclear"


@dataclass(frozen=True, kw_only=True)
class SourceSettings(Record):
    """What counts as a streak source, and as an error."""

    min_strength: float = parameter(
        10.0,
        "Weakest spot listed",
        "Near-cone signal that a spot must reach, in multiples of the scan's median.",
        limits=(2, 1000),
    )
    error_share: float = parameter(
        0.15,
        "Error limit",
        "A spot can be an error only if susceptibility leaves this share of its field unexplained.",
        limits=(0, 1),
    )
    max_sources: int = parameter(
        200,
        "Most spots examined",
        "The search stops after this many spots, taking the most conspicuous first.",
        limits=(1, 10_000),
    )


@dataclass(frozen=True, kw_only=True)
class Source:
    """A spot from which streaks spread.

    `position` is RAS mm, and `strength` its peak near-cone signal over the noise level.
    `unexplained` is the share of the field's energy around it that no susceptibility inside it
    can explain, and `outside` the share that lies beyond it. It is a "phase error" when
    `unexplained` exceeds the error limit, and `outside` by an eighth, and `outside` is small.
    For an error on a lesion, both are shares of what the lesion's own field leaves. Any other
    spot is a "true source" if it is strong, no vein, and well explained by susceptibility. The
    rest are "edge" near the mask's edge, "vessel" if long and thin, and otherwise "unclear".
    """

    position: Vector
    size_mm3: float
    strength: float
    verdict: str
    unexplained: float
    outside: float

    @property
    def is_error(self) -> bool:
        return self.verdict == PHASE_ERROR


@dataclass(frozen=True, eq=False, kw_only=True)
class SourceMap:
    """A field's sources, strongest first.

    `labels` holds n on the voxels of `sources[n - 1]`. `energy` is the near-cone energy in ppm².
    `near_cone_share` is that energy over the energy of the field's fine detail: one figure for
    the scan, which rises with noise and errors. `noise_level` is the median near-cone signal in
    ppm once the errors are taken out.
    """

    sources: tuple[Source, ...]
    labels: Volume
    energy: Volume = field(repr=False)
    near_cone_share: float
    noise_level: float

    def exclusion(self, chosen: Sequence[bool] | None = None) -> Volume:
        """The voxels of the errors, or of the sources for which `chosen` is true."""
        if chosen is None:
            chosen = [source.is_error for source in self.sources]
        if len(chosen) != len(self.sources):
            raise ValueError(f"{len(chosen)} choices were given for {len(self.sources)} sources")
        return self.labels.with_data(np.array([False, *chosen], bool)[self.labels.data])


def excluded_spots(labels: Volume, count: int, excluded: Volume) -> list[bool]:
    """Whether most of each labelled spot lies where `excluded`, on any grid, is above zero."""
    marked = excluded.with_data((excluded.data > 0).astype(np.uint8))
    chosen = labels.data[resample(marked, labels.grid, nearest=True) > 0]
    sizes, inside = (np.bincount(one.ravel(), minlength=count + 1) for one in (labels.data, chosen))
    return [bool(one) for one in (2 * inside > sizes)[1:]]
