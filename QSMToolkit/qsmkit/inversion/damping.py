"""The Tikhonov weight that `tikhonov` and `ndi` share, and its usual value."""

from dataclasses import dataclass

from qsmkit.core.base.parameters import parameter
from qsmkit.inversion.choice import ChoiceSettings
from qsmkit.inversion.noise import noise_of
from qsmkit.inversion.problem import Problem

_DAMPING_PER_PPM = 9.0


@dataclass(frozen=True, kw_only=True)
class DampingWeight(ChoiceSettings):
    regularization: float = parameter(
        0.0,
        "Smoothing",
        "Weight α of ‖χ‖². 0 chooses it from the scan.",
        limits=(0, 10),
        zero_means="automatic",
    )


def usual_damping(problem: Problem) -> float:
    """α in proportion to what no χ explains. Other quadratic weights are multiples of it."""
    noise = noise_of(problem)
    return max(_DAMPING_PER_PPM * noise.misfit * noise.mean_weight, 1e-12)
