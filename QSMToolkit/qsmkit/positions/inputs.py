"""A head's positions as the user names them: scan folders, field files, or volumes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.progress import Progress, portion
from qsmkit.core.mri.localfield import prepare_field
from qsmkit.core.space.volume import Array, Volume
from qsmkit.io.scans.request import ScanRequest
from qsmkit.pipeline.job import with_import_settings
from qsmkit.positions.aligning import Aligner
from qsmkit.result.settings import RunSettings
from qsmkit.sti.orientations import Orientations, checked_directions, prepare_orientations, separate
from qsmkit.sti.spread import Spread


@dataclass(frozen=True, kw_only=True)
class Positions:
    """Fields count as registered if given `directions`, or if on one grid with B0s that differ.

    Fields are divided by `units_per_ppm`. `magnitudes`, one for each field, guide the registration.
    Echo times in seconds and the field strength replace those of the scans' headers, and `choice`
    picks one of each folder's scans.
    """

    sources: Sequence[Path | Volume]
    mask: Volume | None = None
    directions: Array | None = None
    directions_source: object = "B0 directions"
    magnitudes: Sequence[Volume] = ()
    units_per_ppm: float = 1.0
    echo_times: tuple[float, ...] = ()
    field_strength: float | None = None
    choice: str | None = None
    settings: RunSettings = field(default_factory=RunSettings)

    def orientations(self, progress: Progress) -> Orientations:
        progress(0.0, "Reading the fields")
        items = [item for source in self.sources for item in self._opened(source)]
        fields = [item for item in items if isinstance(item, Volume)]
        if self.directions is not None:
            if len(fields) < len(items):
                cause = "directions are for registered fields, and a scan's own is found for it"
                raise InputError(self.directions_source, cause, "Leave the directions out")
            checked_directions(self.directions, len(fields), self.directions_source)
            return prepare_orientations(fields, self.mask, self.directions)
        if len(fields) == len(items) and _carry_directions(fields):
            return prepare_orientations(fields, self.mask)
        if self.magnitudes and not len(self.magnitudes) == len(fields) == len(items):
            cause = f"there are {len(self.magnitudes)} magnitudes for {len(fields)} fields"
            raise InputError(self.magnitudes[0].name, cause, "Give one for each field, or none")

        aligner = Aligner(self.mask, self.settings)
        for index, item in enumerate(items):
            share = portion(progress, index / len(items), (index + 1) / len(items))
            if isinstance(item, ScanRequest):
                from qsmkit.io.scans.reading import read_scan  # It needs nibabel.

                aligner.add(read_scan(item, portion(share, 0, 0.1)), portion(share, 0.1, 1))
            else:
                magnitude = self.magnitudes[index] if self.magnitudes else None
                mask = None if index else self.mask
                aligner.add(prepare_field(item, mask, magnitude=magnitude), share)
        return aligner.orientations()

    def _opened(self, source: Path | Volume) -> Sequence[Volume | ScanRequest]:
        if isinstance(source, Path) and source.is_dir():
            request = ScanRequest(
                folder=source,
                choice=self.choice,
                echo_times=self.echo_times,
                field_strength=self.field_strength,
            )
            return [with_import_settings(request, self.settings)]
        if isinstance(source, Path):
            from qsmkit.io.volumes import read_volume  # It needs nibabel.

            source = read_volume(source)
        if self.units_per_ppm != 1:
            source = replace(source, data=source.data / self.units_per_ppm)
        return separate([source])


def _carry_directions(fields: Sequence[Volume]) -> bool:
    spread = Spread(np.array([field.b0_direction for field in fields]))
    return spread.distinct == len(fields) and all(f.grid.matches(fields[0].grid) for f in fields)
