"""The source finder: which spots cause streaks, and whether each is an error or real."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from qsmkit.core.fill import fill_smoothly
from qsmkit.core.progress import Progress, silent
from qsmkit.core.volume import Array, Grid, Vector, Volume
from qsmkit.dipolelets.localfit import LocalFit, LocalFitter
from qsmkit.dipolelets.nearcone import NearCone, fine_detail, measure_near_cone
from qsmkit.dipolelets.sources import PHASE_ERROR, TRUE_SOURCE, Source, SourceMap, SourceSettings
from qsmkit.dipolelets.spots import Outliner, Spot, Voxel
from qsmkit.dipolelets.touching import Plateau, find_plateaus
from qsmkit.dipolelets.windows import Band, BandSettings

_PASSES = 4
# Another pass is worth its time when the errors found held this share of the near-cone energy.
_ERROR_ENERGY_SHARE = 0.01
# The top of any peak fits poorly by itself, so it must be an error by a clear margin.
_TIGHT_MARGIN = 0.1
# Neither explanation accounts for much at a thin vessel, and there a narrow win is chance.
_CLEAR_WIN = 1.125
# A spot may be a lesion with an error on it if it is large and strong, its field goes on beyond
# it, and χ explains it neither wholly nor hardly.
_LESION_VOXELS, _LESION_MEDIANS, _LESION_OUTSIDE = 8, 20.0, 0.12
_MIXED_UNEXPLAINED = 0.015, 0.7


@dataclass(frozen=True, eq=False)
class _Finding:
    spot: Spot
    fit: LocalFit
    is_error: bool
    position: Vector
    peak: float
    plateau: Plateau | None = None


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
    repeated with the errors filled in. A lesion is judged once the errors on it are subtracted.
    """
    progress(0.0, "Finding streak sources")
    near_cone = measure_near_cone(field, mask, band_settings, bands)
    detail = fine_detail(field, mask)
    energy, total = near_cone.energy, near_cone.energy.sum(dtype=np.float64)
    detail_energy = np.square(detail[mask]).sum(dtype=np.float64)

    errors: list[_Finding] = []
    examined: set[Voxel] = set()
    for done in range(_PASSES):
        findings = []
        limit = settings.max_sources - len(errors)
        search = _search(field, mask, near_cone, detail, errors, examined, settings)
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
    examined: set[Voxel],
    settings: SourceSettings,
) -> Iterator[_Finding]:
    """`examined` gathers the seeds of lesions on which no error was found."""
    outliner, fitter = Outliner(detail, mask), LocalFitter(field)
    wrong = _labels(known, mask) > 0
    for finding in known:
        if not finding.plateau:
            outliner.claim(finding.spot)

    def is_error(fit: LocalFit, margin: float = 0.0) -> bool:
        rival = max(_CLEAR_WIN * fit.outside, fit.outside + margin)
        return fit.unexplained > max(settings.error_share, rival)

    def found(spot: Spot, fit: LocalFit, plateau: Plateau | None = None) -> _Finding:
        peak = float(np.sqrt(near_cone.energy[spot.block][spot.core].max()))
        position = _position(spot, detail, field.grid)
        return _Finding(spot, fit, is_error(fit), position, peak, plateau)

    def errors_on(spot: Spot) -> Iterator[_Finding]:
        for plateau in find_plateaus(field, mask, spot.block):
            own = Spot(plateau.block, plateau.voxels, plateau.voxels, mask[plateau.block])
            if is_error(fit := LocalFit(plateau.unexplained, plateau.outside)):
                yield found(own, fit, plateau)

    for seed in outliner.seeds(near_cone.energy > (settings.min_strength * near_cone.level) ** 2):
        spot = outliner.outline(seed)
        fit = fitter.fit(spot)
        is_strong = abs(detail[seed]) >= _LESION_MEDIANS * outliner.median
        if is_strong and seed not in examined and _may_be_mixed(spot, fit):
            if touching := list(errors_on(spot)):
                outliner.claim(replace(spot, core=spot.region))
                for finding in touching:
                    if not wrong[finding.spot.block][finding.spot.core].any():
                        wrong[finding.spot.block] |= finding.spot.core
                        outliner.claim(finding.spot)
                        yield finding
                continue
            examined.add(seed)
        if not is_error(fit) and fit.unexplained > settings.error_share:
            top = outliner.tight_outline(seed)
            top_fit = fitter.fit(top)
            if is_error(top_fit, _TIGHT_MARGIN):
                spot, fit = top, top_fit
        outliner.claim(spot)
        wrong[spot.block] |= spot.core & is_error(fit)
        energy = near_cone.energy[spot.block]
        # Energy that peaks elsewhere marks anatomy in the path of another spot's streak.
        if is_error(fit) or energy[spot.core].max() == energy[spot.region].max():
            yield found(spot, fit)


def _may_be_mixed(spot: Spot, fit: LocalFit) -> bool:
    least, most = _MIXED_UNEXPLAINED
    is_large = int(spot.body.sum()) >= _LESION_VOXELS
    return is_large and fit.outside >= _LESION_OUTSIDE and least <= fit.unexplained <= most


def _labels(findings: list[_Finding], mask: Array) -> Array:
    """An error on a lesion keeps its voxels."""
    labels = np.zeros(mask.shape, np.int16)
    for number, finding in sorted(enumerate(findings, start=1), key=lambda pair: pair[1].is_error):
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
