"""One pass of the source finder: outlining each spot, and judging it an error or real."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from qsmkit.core.space.volume import Array, Vector, Volume
from qsmkit.dipolelets.localfit import LocalFit, LocalFitter
from qsmkit.dipolelets.nearcone import NearCone
from qsmkit.dipolelets.sources import SourceSettings
from qsmkit.dipolelets.spots import Outliner, Spot, Voxel
from qsmkit.dipolelets.touching import Plateau, find_plateaus

# The top of any peak fits poorly by itself, so it must be an error by a clear margin.
_TIGHT_MARGIN = 0.1
# Neither explanation accounts for much at a thin vessel, and there a narrow win is chance.
_CLEAR_WIN = 1.125
# An error must itself account for most of the field around it. A point is outnumbered by its
# surroundings and may account for less, unless it could be partial volume at the mask's edge.
_MOST_OUTSIDE, _MOST_OUTSIDE_POINT, _POINT_VOXELS = 1 / 3, 0.6, 3
# A spot may be a lesion with an error on it if it is large and strong, its field goes on beyond
# it, and χ explains it neither wholly nor hardly.
_LESION_VOXELS, _LESION_MEDIANS, _LESION_OUTSIDE = 8, 20.0, 0.12
_MIXED_UNEXPLAINED = 0.015, 0.7


@dataclass(frozen=True, eq=False)
class Finding:
    """Only an error on a lesion has a `plateau`."""

    spot: Spot
    fit: LocalFit
    is_error: bool
    position: Vector
    peak: float
    plateau: Plateau | None = None


class Judge:
    """Examines the peaks of `detail` at which the near-cone signal is strong."""

    def __init__(
        self,
        field: Volume,
        mask: Array,
        near_cone: NearCone,
        detail: Array,
        settings: SourceSettings,
    ) -> None:
        self._field, self._mask, self._near_cone = field, mask, near_cone
        self._detail, self._settings = detail, settings
        self._outliner, self._fitter = Outliner(detail, mask), LocalFitter(field)
        self._least_peak = settings.min_strength * near_cone.level
        self._wrong = np.zeros(mask.shape, np.bool_)

    def findings(self, known: list[Finding], examined: set[Voxel]) -> Iterator[Finding]:
        """Skips the `known` errors. `examined` gathers the seeds of lesions that have none."""
        for finding in known:
            self._wrong[finding.spot.block] |= finding.spot.core
            if not finding.plateau:
                self._outliner.claim(finding.spot)
        for seed in self._outliner.seeds(self._near_cone.energy > self._least_peak**2):
            spot = self._outliner.outline(seed)
            fit = self._fitter.fit(spot)
            if seed not in examined and self._may_be_mixed(seed, spot, fit):
                if touching := list(self._errors_on(spot)):
                    self._outliner.claim(replace(spot, core=spot.region))
                    yield from map(self._claimed, filter(self._is_new, touching))
                    continue
                examined.add(seed)
            finding = self._claimed(self._judged(seed, spot, fit))
            if finding.is_error or self._holds_its_peak(finding.spot):
                yield finding

    def _is_error(self, spot: Spot, fit: LocalFit, margin: float = 0.0) -> bool:
        if fit.outside > (_MOST_OUTSIDE_POINT if self._is_inner_point(spot) else _MOST_OUTSIDE):
            return False
        rival = max(_CLEAR_WIN * fit.outside, fit.outside + margin)
        return fit.unexplained > max(self._settings.error_share, rival)

    def _is_inner_point(self, spot: Spot) -> bool:
        if spot.body.sum() > _POINT_VOXELS:
            return False
        return bool(self._mask[spot.block][ndimage.binary_dilation(spot.body)].all())

    def _judged(self, seed: Voxel, spot: Spot, fit: LocalFit) -> Finding:
        if not self._is_error(spot, fit) and fit.unexplained > self._settings.error_share:
            top = self._outliner.tight_outline(seed)
            if self._is_error(top, top_fit := self._fitter.fit(top), _TIGHT_MARGIN):
                return self._finding(top, top_fit)
        return self._finding(spot, fit)

    def _may_be_mixed(self, seed: Voxel, spot: Spot, fit: LocalFit) -> bool:
        least, most = _MIXED_UNEXPLAINED
        is_strong = abs(self._detail[seed]) >= _LESION_MEDIANS * self._outliner.median
        is_lesion = spot.body.sum() >= _LESION_VOXELS and fit.outside >= _LESION_OUTSIDE
        return bool(is_strong and is_lesion and least <= fit.unexplained <= most)

    def _errors_on(self, spot: Spot) -> Iterator[Finding]:
        for plateau in find_plateaus(self._field, self._mask, spot.block):
            own = Spot(plateau.block, plateau.voxels, plateau.voxels, self._mask[plateau.block])
            finding = self._finding(own, LocalFit(plateau.unexplained, plateau.outside), plateau)
            if finding.is_error and finding.peak > self._least_peak:
                yield finding

    def _is_new(self, finding: Finding) -> bool:
        return not self._wrong[finding.spot.block][finding.spot.core].any()

    def _claimed(self, finding: Finding) -> Finding:
        self._outliner.claim(finding.spot)
        self._wrong[finding.spot.block] |= finding.spot.core & finding.is_error
        return finding

    def _holds_its_peak(self, spot: Spot) -> bool:
        """Energy that peaks elsewhere marks anatomy in the path of another spot's streak."""
        energy = self._near_cone.energy[spot.block]
        return bool(energy[spot.core].max() == energy[spot.region].max())

    def _finding(self, spot: Spot, fit: LocalFit, plateau: Plateau | None = None) -> Finding:
        peak = float(np.sqrt(self._near_cone.energy[spot.block][spot.core].max()))
        return Finding(spot, fit, self._is_error(spot, fit), self._position(spot), peak, plateau)

    def _position(self, spot: Spot) -> Vector:
        """The core's voxel nearest to the centre of energy, which a bent spot may not hold."""
        grid, indices = self._field.grid, np.argwhere(spot.core)
        centre = np.average(indices, axis=0, weights=np.square(self._detail[spot.block][spot.core]))
        nearest = indices[np.linalg.norm((indices - centre) * grid.voxel_size, axis=1).argmin()]
        corner = [side.start for side in spot.block]
        right, anterior, superior = grid.to_ras(nearest + corner).tolist()
        return right, anterior, superior
