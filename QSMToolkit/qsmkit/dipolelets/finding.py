"""Finding a local field's streak sources."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from qsmkit.core.base.progress import Progress, silent
from qsmkit.core.mri.cropping import cropped_field, embedded_in
from qsmkit.core.mri.localfield import LocalField
from qsmkit.core.space.images import accepts_images
from qsmkit.dipolelets.scaled import locate_at_size
from qsmkit.dipolelets.sources import SourceMap, SourceSettings
from qsmkit.dipolelets.windows import Band, BandSettings


@accepts_images
def find_sources(
    scan: LocalField,
    settings: SourceSettings | None = None,
    *,
    band_settings: BandSettings | None = None,
    bands: Sequence[Band] | None = None,
    progress: Progress = silent,
) -> SourceMap:
    """The spots that cause streaks, strongest first, each with a verdict.

    `bands` are the (scale, angle) pairs that make up the near-cone energy. The default is the
    band nearest to the cone at the two finest scales.
    """
    box, field, mask, size = cropped_field(scan)
    choices = settings or SourceSettings(), band_settings or BandSettings(), bands
    found = locate_at_size(size, field, mask, *choices, progress)
    progress(1.0, "Finding streak sources")
    return replace(
        found,
        labels=scan.field.with_data(embedded_in(found.labels.data, box, scan)),
        energy=scan.field.with_data(embedded_in(found.energy.data, box, scan)),
    )
