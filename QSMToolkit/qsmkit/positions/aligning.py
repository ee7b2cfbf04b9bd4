"""From scans or fields of a head in several positions to registered fields with their B0."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.notices import Note, warnings_among
from qsmkit.core.base.progress import Progress, portion, silent
from qsmkit.core.mri.localfield import LocalField, prepare_field
from qsmkit.core.mri.scan import Scan
from qsmkit.core.space.images import accepts_images
from qsmkit.core.space.orientation import turned_like
from qsmkit.core.space.volume import Array, Volume
from qsmkit.pipeline.run import Pipeline
from qsmkit.result.edits import Edits
from qsmkit.result.settings import RunSettings
from qsmkit.sti.orientations import Orientations, moved, prepare_orientations
from qsmkit.sti.spread import Spread

POOR_MATCH = 0.5
_CSF_DECAY = 5.0  # 1/s
_LEAST_TURN_DEGREES = 2.0
_SAME_PLACE_MM = 0.4


@accepts_images
def register_orientations(
    positions: Sequence[Scan | LocalField | Volume],
    mask: Volume | None = None,
    *,
    settings: RunSettings | None = None,
    progress: Progress = silent,
) -> Orientations:
    """Register each head position rigidly to the first, and turn its B0 direction with it.

    A position is a scan, which goes through the steps of `settings` up to its local field, or a
    local field in ppm. `mask` belongs to the first.
    """
    aligner = Aligner(mask, settings or RunSettings())
    for index, position in enumerate(positions):
        aligner.add(
            position, portion(progress, index / len(positions), (index + 1) / len(positions))
        )
    return aligner.orientations()


class Aligner:
    """Takes positions one by one, so that only one scan's echoes need be in memory."""

    def __init__(self, mask: Volume | None, settings: RunSettings) -> None:
        self._mask, self._settings = mask, settings
        self._first: LocalField | None = None
        self._csf: Volume | None = None
        self._fields: list[Volume] = []
        self._matches: list[float] = []
        self._notices: list[str] = []

    def add(self, position: Scan | LocalField | Volume, progress: Progress) -> None:
        number = len(self._fields) + 1
        mask = self._mask if self._first is None else None
        if isinstance(position, Scan):
            position = self._field_of(position, mask, portion(progress, 0, 0.6))
        elif isinstance(position, Volume):
            position = prepare_field(position, mask)
        self._notices += [
            f"Orientation {number}: {text}" for text in warnings_among(position.notices)
        ]
        field, match = position.field, 1.0
        if self._first is None:
            self._first = position
        else:
            progress(0.6, f"Registering orientation {number}")
            field, match = _registered(self._first, position)
        if match < POOR_MATCH:
            self._notices.append(
                f"Orientation {number} is poorly registered: it matches the first by {match:.2f}, "
                f"where {POOR_MATCH} is the least to trust. Check that it shows the same head."
            )
        self._fields.append(field)
        self._matches.append(match)

    def orientations(self) -> Orientations:
        found = prepare_orientations(self._fields, self._mask)
        spread = Spread(found.directions)
        if len(found.fields) > 1 and spread.widest < _LEAST_TURN_DEGREES:
            raise InputError(
                found.fields[1].name,
                f"the orientations are nearly identical, within {spread.widest:.1f}° of each other",
                "If the fields are registered already, give their B0 directions (--b0-directions). "
                "If the head did not turn, give one field to deepsti",
            )
        notices = [*self._notices, *found.notices]
        if len(found.fields) > 1:
            notices.insert(0, Note("B0's directions were found by registering to the first."))
        return replace(found, matches=tuple(self._matches), csf=self._csf, notices=tuple(notices))

    def _field_of(self, scan: Scan, mask: Volume | None, progress: Progress) -> LocalField:
        wanted = ("localfield", "r2star")
        made = Pipeline(scan).unjudged(self._settings, Edits(mask=mask), wanted, progress)
        maps, r2star = made.maps, made.maps.get("r2star")
        field = LocalField(
            field=replace(maps["localfield"], name=scan.phase.name),
            mask=maps["mask"],
            magnitude=maps["magnitude"],
            notices=made.verdict.warnings,
        )
        if self._first is None and r2star is not None:
            fluid = (r2star.data < _CSF_DECAY) & field.mask.data
            self._csf = r2star.with_data(fluid) if fluid.any() else None
        return field


def _registered(first: LocalField, other: LocalField) -> tuple[Volume, float]:
    from qsmkit.sti.registration import Likeness, register  # SimpleITK is slow to import.

    by_magnitude = first.magnitude is not None and other.magnitude is not None
    matrix, match = register(
        *(Likeness.of(one.field, one.magnitude if by_magnitude else None) for one in (first, other))
    )
    grid, field = first.field.grid, other.field
    # Where only the headers differ, the voxels need no interpolation.
    for same_voxels in (turned_like(field, grid), field):
        by_header = same_voxels.affine @ np.linalg.inv(grid.affine)
        if same_voxels.data.shape == grid.shape and _agree(matrix, by_header, first.mask):
            direction = np.linalg.solve(by_header[:3, :3], field.b0_direction)
            return replace(same_voxels, affine=grid.affine, b0_direction=tuple(direction)), match
    return moved(field, grid, matrix), match


def _agree(matrix: Array, other: Array, mask: Volume) -> bool:
    points = mask.grid.to_ras(np.argwhere(mask.data)[::50])
    gaps = points @ (matrix - other)[:3, :3].T + (matrix - other)[:3, 3]
    return bool(np.linalg.norm(gaps, axis=1).mean() < _SAME_PLACE_MM)
