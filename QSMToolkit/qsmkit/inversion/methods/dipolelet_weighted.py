"""Total variation weighted by near-cone energy, as in the dipole-let paper."""

from dataclasses import dataclass

from qsmkit.core.methods import Method
from qsmkit.core.parameters import parameter
from qsmkit.core.progress import Progress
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
        0.05, "Cone width", "The energy comes from where |D| is below this.", limits=(0.001, 0.33)
    )
    binary_threshold: float = parameter(
        0.9, "Binary cut", "The binary mask drops voxels whose weight is below this.", limits=(0, 1)
    )


def solve(problem: Problem, settings: DipoleletWeightedSettings, progress: Progress) -> Solution:
    """argmin ½ ‖W (F⁻¹DFχ − f)‖² + λ ‖∇χ‖₁ in ppm, with W falling as near-cone energy rises.

    Eq. 1 of Contreras-Zúñiga et al., arXiv:2510.24705, whose λ is twice this one. The energy
    sums squared coefficients, as in that paper's Figure 3.
    """
    band_settings = BandSettings(
        scales=settings.energy_scales, thresholds=((settings.cone_width,),)
    )
    bands = [(scale, 0) for scale in range(settings.energy_scales)]
    energy = measure_near_cone(problem.repaired_field(), problem.mask, band_settings, bands).energy
    weight = weight_by_name(settings.weighting, energy, problem.mask, settings.binary_threshold)
    return solve_total_variation(problem, weight * problem.weight(), settings, progress)


METHOD = Method(
    "dipolelet-weighted",
    "Total variation that distrusts all near-cone energy. It can also weaken true lesions.",
    DipoleletWeightedSettings,
    solve,
    phrase="total-variation inversion with dipole-let weights",
    citation="Contreras-Zúñiga, et al. arXiv:2510.24705",
)
