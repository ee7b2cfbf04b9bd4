"""The source finder: which spots cause streaks, and what each of them is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from qsmkit.core.base.progress import Progress, silent
from qsmkit.core.mri.cropping import cropped_field, embedded_in
from qsmkit.core.mri.localfield import LocalField
from qsmkit.core.numerics.fill import fill_smoothly
from qsmkit.core.space.images import accepts_images
from qsmkit.core.space.size import magnified
from qsmkit.core.space.volume import Array, Grid, Volume
from qsmkit.dipolelets.naming import Namer
from qsmkit.dipolelets.nearcone import fine_detail, measure_near_cone
from qsmkit.dipolelets.sources import PHASE_ERROR, Source, SourceMap, SourceSettings
from qsmkit.dipolelets.spots import Voxel
from qsmkit.dipolelets.verdicts import Finding, Judge
from qsmkit.dipolelets.windows import Band, BandSettings

_PASSES = 4
# Another pass is worth its time when the errors found held this share of the near-cone energy.
_ERROR_ENERGY_SHARE = 0.01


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
    found = locate_sources(field, mask, *choices, progress, size)
    progress(1.0, "Finding streak sources")
    return replace(
        found,
        labels=scan.field.with_data(embedded_in(found.labels.data, box, scan)),
        energy=scan.field.with_data(embedded_in(found.energy.data, box, scan)),
    )


def locate_sources(
    field: Volume,
    mask: Array,
    settings: SourceSettings,
    band_settings: BandSettings,
    bands: Sequence[Band] | None = None,
    progress: Progress = silent,
    size: float = 1.0,
) -> SourceMap:
    """Outline, judge and rank the spots of a finite field in ppm, inside a boolean mask.

    The streaks of strong errors raise the median and hide weaker spots, so the search is
    repeated with the errors filled in. A lesion is judged once the errors on it are subtracted.
    An object of this `size` is enlarged to a human's, and results are in true millimetres.
    """
    progress(0.0, "Finding streak sources")
    given, field = field, magnified(field, 1 / size)
    near_cone = measure_near_cone(field, mask, band_settings, bands)
    detail = fine_detail(field, mask)
    energy, total = near_cone.energy, near_cone.energy.sum(dtype=np.float64)
    detail_energy = np.square(detail[mask]).sum(dtype=np.float64)

    errors: list[Finding] = []
    examined: set[Voxel] = set()
    for done in range(_PASSES):
        findings = []
        limit = settings.max_sources - len(errors)
        search = Judge(field, mask, near_cone, detail, settings).findings(errors, examined)
        for finding in islice(search, limit):
            findings.append(finding)
            progress((done + len(findings) / limit) / _PASSES, "Finding streak sources")
        new_errors = [finding for finding in findings if finding.is_error]
        errors += new_errors
        plateaus = [finding.plateau for finding in new_errors if finding.plateau]
        holes = _labels([finding for finding in new_errors if not finding.plateau], mask) > 0
        is_minor = near_cone.energy[holes].sum() <= _ERROR_ENERGY_SHARE * total
        if done == _PASSES - 1 or (is_minor and not plateaus):
            break
        field = field.with_data(fill_smoothly(field.data, holes, mask))
        for plateau in plateaus:
            field.data[plateau.block][plateau.voxels] -= plateau.height
        near_cone = measure_near_cone(field, mask, band_settings, bands)
        detail, total = fine_detail(field, mask), near_cone.energy.sum(dtype=np.float64)

    others = [finding for finding in findings if not finding.is_error]
    ranked = sorted(errors + others, key=lambda finding: -finding.peak)
    namer = Namer(detail, mask, field.grid)
    return SourceMap(
        sources=tuple(_source(one, namer, field.grid, near_cone.level, size) for one in ranked),
        labels=given.with_data(_labels(ranked, mask)),
        energy=given.with_data(energy),
        near_cone_share=float(energy.sum(dtype=np.float64) / (detail_energy or np.inf)),
        noise_level=near_cone.level,
    )


def _labels(findings: list[Finding], mask: Array) -> Array:
    """An error on a lesion keeps its voxels."""
    labels = np.zeros(mask.shape, np.int16)
    for number, finding in sorted(enumerate(findings, start=1), key=lambda pair: pair[1].is_error):
        labels[finding.spot.block][finding.spot.core] = number
    return labels


def _source(finding: Finding, namer: Namer, grid: Grid, noise_level: float, size: float) -> Source:
    right, anterior, superior = (size * coordinate for coordinate in finding.position)
    return Source(
        position=(right, anterior, superior),
        size_mm3=float(finding.spot.body.sum() * grid.voxel_volume) * size**3,
        strength=finding.peak / max(noise_level, 1e-12),
        verdict=PHASE_ERROR if finding.is_error else namer.verdict(finding.spot, finding.fit),
        unexplained=finding.fit.unexplained,
        outside=finding.fit.outside,
    )
