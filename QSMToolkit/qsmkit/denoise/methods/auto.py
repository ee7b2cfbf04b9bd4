"""The default denoising."""

from dataclasses import dataclass

from qsmkit.core.methods import Method
from qsmkit.core.parameters import parameter
from qsmkit.core.progress import Progress
from qsmkit.denoise.problem import Problem
from qsmkit.denoise.recipe import DenoiseSettings, Recipe, window_parameter


@dataclass(frozen=True, kw_only=True)
class AutoSettings(DenoiseSettings):
    window: int = window_parameter(3)
    phase_smoothing: int = parameter(
        3,
        "Phase smoothing",
        "Each echo's phase is smoothed this far each way, removed first and restored after. "
        "0 leaves it in.",
        limits=(0, 6),
        unit="voxels",
    )
    strength: float = parameter(
        0.9,
        "Strength",
        "The share of the noise level that is assumed. More smooths flat tissue further, and "
        "begins to remove faint detail.",
        limits=(0.1, 2),
    )

    @property
    def recipe(self) -> Recipe:
        return Recipe(
            window=self.window,
            phase_reach=self.phase_smoothing,
            is_complex=False,
            pooled=True,
            shrunk=True,
            strength=self.strength,
        )


def run(problem: Problem, settings: AutoSettings, progress: Progress) -> None:
    """Scale each component above the noise by g = √((λ − λ₊)(λ − λ₋)) / λ, and drop the rest.

    λ± are the Marchenko-Pastur edges of the pooled noise level, and g is the shrinkage with the
    least squared error: Gavish and Donoho, IEEE Trans Inf Theory 63:2137 (2017). Without the
    smooth phase, a change of magnitude is real and one of field imaginary, so real components
    keep half the noise that complex ones would. Windows are averaged with weights 1 / (1 + Σ g).
    That averaging removes noise too, so the best strength is a little below 1.
    """
    from qsmkit.denoise.filtering import solve

    solve(problem, settings.recipe, progress)


METHOD = Method(
    "auto", "MP-PCA without the smooth phase, with pooled noise. It keeps veins.", AutoSettings, run
)
