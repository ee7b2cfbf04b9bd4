"""Dipole-let bands as a regulariser: Eq. 2 of Contreras-Zúñiga et al., arXiv:2510.24705."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from qsmkit.core.base.parameters import Record, parameter
from qsmkit.core.base.progress import Progress
from qsmkit.core.numerics.kspace import squared_frequency
from qsmkit.core.space.volume import Array
from qsmkit.dipolelets.windows import (
    KERNEL_LEVELS,
    Band,
    BandSettings,
    angular_window,
    radial_window,
)
from qsmkit.inversion.descent.fit import DescentSettings, descend, descent_for
from qsmkit.inversion.operators import dipole, norm
from qsmkit.inversion.problem import Problem, Solution

if TYPE_CHECKING:
    from qsmkit.inversion.descent.solver import Descent


@dataclass(frozen=True, kw_only=True)
class BandChoice(Record):
    bound: float = parameter(
        0.0,
        "Band limit",
        "Limit β on the finest band nearest to the cone. 0 sets none.",
        limits=(0, 2),
        unit="ppm",
    )
    band_scales: int = parameter(
        3, "Detail sizes held", "How many of the finest scales are regularised.", limits=(1, 6)
    )
    band_angles: int = parameter(
        3,
        "Angles held",
        "How many angular bands are regularised. Each reaches twice as far from the cone.",
        limits=(1, 3),
    )
    cone_width: float = parameter(
        0.05, "Cone width", "The band nearest to the cone ends at this |D|.", limits=(0.001, 0.16)
    )
    scale_ratio: float = parameter(
        2.0,
        "Easing per size",
        "Each coarser scale has its weight divided, and its limit multiplied, by this.",
        limits=(0.1, 10),
    )
    angle_ratio: float = parameter(
        2.0,
        "Easing per angle",
        "The same, for each band further from the cone.",
        limits=(0.1, 10),
    )

    def easing(self, band: Band) -> float:
        return self.scale_ratio ** band[0] * self.angle_ratio ** band[1]


@dataclass(frozen=True, kw_only=True)
class BandRegularizerSettings(DescentSettings, BandChoice):
    """The bands, and when to stop."""


def band_windows(problem: Problem, choice: BandChoice) -> dict[Band, Array]:
    """The chosen bands' windows on the half spectrum."""
    grid, memo = problem.field.grid, problem.memo

    def levels() -> Array:
        return np.rint(np.abs(dipole(problem)) / np.float32(KERNEL_LEVELS[1])).astype(np.int16)

    def radial() -> list[Array]:
        squared, scales = squared_frequency(grid), range(choice.band_scales)
        return [radial_window(squared, grid.mean_voxel_size, scale) for scale in scales]

    def combined() -> dict[Band, Array]:
        borders = tuple(choice.cone_width * 2**angle for angle in range(choice.band_angles))
        settings = BandSettings(thresholds=(borders,))
        windows = {}
        for angle in range(choice.band_angles):
            table = angular_window(KERNEL_LEVELS, settings, (0, angle))
            angular = table.take(memo.get("kernel levels", None, levels), mode="wrap")
            for scale, window in enumerate(memo.get("scales", choice.band_scales, radial)):
                windows[scale, angle] = window * angular
        return windows

    return memo.get("bands", (choice.band_scales, choice.band_angles, choice.cone_width), combined)


def solve_with_bands(
    problem: Problem, settings: BandRegularizerSettings, damping: float, progress: Progress
) -> Solution:
    """Descend with the ℓ2 weight `damping` and the settings' bound. Either may be 0.

    Clipping and summing is not the exact projection, since the windows overlap. The figure
    `bound_ratio` is the largest coefficient over its limit, and would be 1 if it were.
    """
    windows = band_windows(problem, settings)
    eased = [(window, settings.easing(band)) for band, window in windows.items()]

    def unit_penalty() -> Array:
        return np.asarray(sum(np.square(window) / np.float32(ease) for window, ease in eased))

    shape = tuple(windows), settings.cone_width, settings.scale_ratio, settings.angle_ratio
    unit = problem.memo.get("band penalty", shape, unit_penalty) if damping else 0.0

    def peak(solver: Descent) -> float:
        return max(float(np.abs(solver.filtered(window)).max()) / ease for window, ease in eased)

    def energy(solver: Descent) -> float:
        return norm(solver.filtered(np.sqrt(unit)))

    solution = descend(
        problem,
        settings,
        progress,
        penalty=damping * unit,
        bounds=[(window, settings.bound * ease) for window, ease in eased if settings.bound],
        regularizer_norm=energy if damping else peak,
    )
    if not settings.bound:
        return solution
    return solution.noting(bound_ratio=peak(descent_for(problem)) / settings.bound)
