"""What MMSR and aSTI+ know of the anatomy: tissue masks, edges, and the penalties they give."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from qsmkit.core.base.parameters import parameter
from qsmkit.core.base.progress import silent
from qsmkit.core.space.volume import Array
from qsmkit.sti import algebra
from qsmkit.sti.fit import FitSettings, Penalty, fit_tensor
from qsmkit.sti.problem import TensorProblem

_GUIDE_SETTINGS = FitSettings(max_iterations=15)
_WHITE_MATTER_SHARE = 0.6
_GUESS_BLUR_MM = 1.5


@dataclass(frozen=True, kw_only=True)
class PriorSettings(FitSettings):
    isotropy: float = parameter(
        0.01,
        "Isotropy",
        "Weight of the penalty on anisotropy where there should be none, for each orientation.",
        limits=(0, 100),
    )
    smoothness: float = parameter(
        0.01,
        "Smoothness",
        "Weight of the penalty on the gradient of the MMS, for each orientation.",
        limits=(0, 100),
        unit="mm²",
    )
    edge_share: float = parameter(
        30.0,
        "Edges",
        "This share of the steepest differences of a scalar map is not smoothed.",
        limits=(0, 90),
        unit="%",
    )


def scalar_guide(problem: TensorProblem) -> Array:
    """An isotropic fit to all orientations, whose edges the MMS is expected to share."""
    return np.asarray(fit_tensor(problem, algebra.ISOTROPIC, _GUIDE_SETTINGS, silent).tensor[0])


def white_matter(problem: TensorProblem, guide: Array) -> tuple[Array, tuple[str, ...]]:
    """The given mask, or else the most diamagnetic part of the brain, with a notice."""
    if problem.white_matter is not None:
        return problem.white_matter, ()
    blurred = ndimage.gaussian_filter(guide, _GUESS_BLUR_MM / problem.grid.voxel_size)
    notice = (
        f"No white-matter mask was given, so the {_WHITE_MATTER_SHARE:.0%} of the brain with the "
        "lowest susceptibility stands in for it."
    )
    level = np.quantile(blurred[problem.mask], _WHITE_MATTER_SHARE)
    return problem.mask & (blurred <= level), (notice,)


def isotropy(problem: TensorProblem, region: Array, settings: PriorSettings) -> Penalty:
    """‖χ − MMS·I‖² inside a region."""
    weight = np.float32(settings.isotropy * len(problem.directions)) * region

    def add(tensor: Array, total: Array) -> None:
        for image, sum_so_far in zip(tensor[1:], total[1:], strict=True):
            sum_so_far += weight * image

    return add


def morphology(
    problem: TensorProblem, guide: Array, region: Array, settings: PriorSettings
) -> Penalty:
    """‖W ∇ MMS‖² inside a region, with W = 0 on the guide's edges."""
    sizes = problem.grid.voxel_size
    steepness = np.array([np.abs(np.roll(guide, -1, a) - guide) / sizes[a] for a in range(3)])
    level = np.quantile(steepness[:, problem.mask], 1 - settings.edge_share / 100)
    strength = settings.smoothness * len(problem.directions)
    weights = [
        np.float32(strength / sizes[a] ** 2)
        * (region & np.roll(region, -1, a) & (steepness[a] <= level))
        for a in range(3)
    ]

    def add(tensor: Array, total: Array) -> None:
        for axis, weight in enumerate(weights):
            flux = weight * (np.roll(tensor[0], -1, axis) - tensor[0])
            total[0] += np.roll(flux, 1, axis) - flux

    return add
