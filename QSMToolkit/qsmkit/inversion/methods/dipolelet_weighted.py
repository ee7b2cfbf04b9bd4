"""Total variation weighted by near-cone energy, as in the dipole-let paper."""

from dataclasses import dataclass

from qsmkit.core.base.methods import Method
from qsmkit.core.base.parameters import parameter
from qsmkit.core.base.progress import Progress
from qsmkit.core.space.volume import Array
from qsmkit.dipolelets.nearcone import measure_near_cone
from qsmkit.dipolelets.weights import WEIGHTINGS, weight_by_name
from qsmkit.dipolelets.windows import BandSettings
from qsmkit.inversion.problem import Problem, Solution
from qsmkit.inversion.variation import TvSettings, solve_total_variation


@dataclass(frozen=True, kw_only=True)
class DipoleletWeightedSettings(TvSettings):
    weighting: str = parameter(
        "paper",
        "Weighting",
        "The paper's min-max weight, its binary mask, or a weight relative to the median.",
        choices=WEIGHTINGS,
    )
    energy_scales: int = parameter(
        2, "Detail sizes used", "How many of the finest scales make up the energy.", limits=(1, 12)
    )
    cone_width: float = parameter(
        0.05, "Cone width", "The band nearest to the cone ends at this |D|.", limits=(0.001, 0.33)
    )
    binary_threshold: float = parameter(
        0.9, "Binary cut", "The binary mask drops voxels whose weight is below this.", limits=(0, 1)
    )


def solve(problem: Problem, settings: DipoleletWeightedSettings, progress: Progress) -> Solution:
    """argmin ½ ‖W (F⁻¹DFχ − f)‖² + λ ‖∇χ‖₁ in ppm, with W falling as near-cone energy rises.

    Eq. 1 of Contreras-Zúñiga et al., arXiv:2510.24705, whose λ is twice this one. The energy
    sums squared coefficients, as in that paper's Figure 3.
    """
    memo, bands = problem.memo, (settings.energy_scales, settings.cone_width)
    energy = memo.get("energy", bands, lambda: _energy(problem, *bands))
    cut = settings.binary_threshold
    weight = memo.get(
        "energy weight",
        (bands, settings.weighting, cut),
        lambda: weight_by_name(settings.weighting, energy, problem.mask, cut) * problem.weight(),
    )
    return solve_total_variation(problem, weight, settings, progress)


def _energy(problem: Problem, scales: int, cone_width: float) -> Array:
    band_settings = BandSettings(scales=scales, thresholds=((cone_width,),))
    bands = [(scale, 0) for scale in range(scales)]
    return measure_near_cone(problem.repaired_field(), problem.mask, band_settings, bands).energy


METHOD = Method(
    "dipolelet-weighted",
    "Total variation that distrusts all near-cone energy. It can also weaken true lesions.",
    DipoleletWeightedSettings,
    solve,
    phrase="total-variation inversion with dipole-let weights",
    citation="Contreras-Zúñiga, et al. arXiv:2510.24705",
    title="Dipole-let weighting",
)
