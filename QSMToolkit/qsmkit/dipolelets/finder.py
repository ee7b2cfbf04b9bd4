"""The source finder: which spots cause streaks, and whether each is an error or real."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from qsmkit.core.fill import fill_smoothly
from qsmkit.core.progress import Progress, silent
from qsmkit.core.volume import Array, Grid, Vector, Volume
from qsmkit.dipolelets.localfit import LocalFit, LocalFitter
from qsmkit.dipolelets.nearcone import NearCone, fine_detail, measure_near_cone
from qsmkit.dipolelets.sources import PHASE_ERROR, TRUE_SOURCE, Source, SourceMap, SourceSettings
from qsmkit.dipolelets.spots import Outliner, Spot
from qsmkit.dipolelets.windows import Band, BandSettings

_PASSES = 3
# Another pass is worth its time when the errors found held this share of the near-cone energy.
_ERROR_ENERGY_SHARE = 0.01
# The top of any peak fits poorly by itself, so it must be an error by a clear margin.
_TIGHT_MARGIN = 0.1


@dataclass(frozen=True, eq=False)
class _Finding:
    spot: Spot
    fit: LocalFit
    is_error: bool
    position: Vector
    peak: float


def locate_sources(
    field: Volume,
    mask: Array,
    settings: SourceSettings,
    band_settings: BandSettings,
    bands: Sequence[Band] | None = None,
    progress: Progress = silent,
) -> SourceMap:
    """Outline, judge and rank the spots of a finite field in ppm, inside a boolean mask.

    The streaks of strong errors raise the median and hide weaker spots, so the search is
    repeated with the errors filled in.
    """
    progress(0.0, "Finding streak sources")
    near_cone = measure_near_cone(field, mask, band_settings, bands)
    detail = fine_detail(field, mask)
    energy, total = near_cone.energy, near_cone.energy.sum(dtype=np.float64)
    detail_energy = np.square(detail[mask]).sum(dtype=np.float64)

    errors: list[_Finding] = []
    for done in range(_PASSES):
        findings = []
        limit = settings.max_sources - len(errors)
        for finding in islice(_search(field, mask, near_cone, detail, errors, settings), limit):
            findings.append(finding)
            progress((done + len(findings) / limit) / _PASSES, "Finding streak sources")
        new_errors = [finding for finding in findings if finding.is_error]
        errors += new_errors
        holes = _labels(new_errors, mask) > 0
        if done == _PASSES - 1 or near_cone.energy[holes].sum() <= _ERROR_ENERGY_SHARE * total:
            break
        field = field.with_data(fill_smoothly(field.data, holes, mask))
        near_cone = measure_near_cone(field, mask, band_settings, bands)
        detail, total = fine_detail(field, mask), near_cone.energy.sum(dtype=np.float64)

    true_sources = [finding for finding in findings if not finding.is_error]
    ranked = sorted(errors + true_sources, key=lambda finding: -finding.peak)
    return SourceMap(
        sources=tuple(_source(finding, field.grid, near_cone.level) for finding in ranked),
        labels=field.with_data(_labels(ranked, mask)),
        energy=field.with_data(energy),
        near_cone_share=float(energy.sum(dtype=np.float64) / (detail_energy or np.inf)),
        noise_level=near_cone.level,
    )


def _search(
    field: Volume,
    mask: Array,
    near_cone: NearCone,
    detail: Array,
    known: list[_Finding],
    settings: SourceSettings,
) -> Iterator[_Finding]:
    outliner, fitter = Outliner(detail, mask), LocalFitter(field)
    for finding in known:
        outliner.claim(finding.spot)

    def is_error(fit: LocalFit, margin: float = 0.0) -> bool:
        return fit.unexplained > max(settings.error_share, fit.outside + margin)

    for seed in outliner.seeds(near_cone.energy > (settings.min_strength * near_cone.level) ** 2):
        spot = outliner.outline(seed)
        fit = fitter.fit(spot)
        if not is_error(fit) and fit.unexplained > settings.error_share:
            top = outliner.tight_outline(seed)
            top_fit = fitter.fit(top)
            if is_error(top_fit, _TIGHT_MARGIN):
                spot, fit = top, top_fit
        outliner.claim(spot)
        energy = near_cone.energy[spot.block]
        peak = energy[spot.core].max()
        # Energy that peaks elsewhere marks anatomy in the path of another spot's streak.
        if is_error(fit) or peak == energy[spot.region].max():
            position = _position(spot, detail, field.grid)
            yield _Finding(spot, fit, is_error(fit), position, float(np.sqrt(peak)))


def _labels(findings: list[_Finding], mask: Array) -> Array:
    labels = np.zeros(mask.shape, np.int16)
    for number, finding in enumerate(findings, start=1):
        labels[finding.spot.block][finding.spot.core] = number
    return labels


def _source(finding: _Finding, grid: Grid, noise_level: float) -> Source:
    return Source(
        position=finding.position,
        size_mm3=float(finding.spot.body.sum() * grid.voxel_volume),
        strength=finding.peak / max(noise_level, 1e-12),
        verdict=PHASE_ERROR if finding.is_error else TRUE_SOURCE,
        unexplained=finding.fit.unexplained,
        outside=finding.fit.outside,
    )


def _position(spot: Spot, detail: Array, grid: Grid) -> Vector:
    """The core's voxel nearest to the spot's centre of energy, which a bent spot may not hold."""
    indices = np.argwhere(spot.core)
    centre = np.average(indices, axis=0, weights=np.square(detail[spot.block][spot.core]))
    nearest = indices[np.linalg.norm((indices - centre) * grid.voxel_size, axis=1).argmin()]
    right, anterior, superior = grid.to_ras(nearest + [side.start for side in spot.block]).tolist()
    return right, anterior, superior
