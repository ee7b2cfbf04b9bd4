"""The default denoising."""

from __future__ import annotations

from dataclasses import dataclass, replace

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.methods import Method
from qsmkit.core.base.parameters import parameter
from qsmkit.core.base.progress import Progress
from qsmkit.core.space.volume import Shape
from qsmkit.denoise.problem import Problem
from qsmkit.denoise.recipe import LARGEST_WINDOW, DenoiseSettings, Recipe

# From here on, real and imaginary parts are nearly as many as the 27 voxels of a window of 3.
_MANY_ECHOES = 10


@dataclass(frozen=True, kw_only=True)
class AutoSettings(DenoiseSettings):
    window: int = parameter(
        0,
        "Window",
        "The side of the cube whose voxels are denoised together. "
        f"0 chooses 3, or 4 for {_MANY_ECHOES} or more echoes.",
        limits=(0, LARGEST_WINDOW),
        unit="voxels",
        zero_means="automatic",
    )
    phase_smoothing: int = parameter(
        4,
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

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.window == 1:
            raise InputError("window", "one voxel has no neighbours", "Use 2 or more, or 0")

    def fitted_to(self, shape: Shape) -> AutoSettings:
        is_wide = len(shape) > 3 and shape[3] >= _MANY_ECHOES and min(shape[:3]) >= 4
        return replace(self, window=self.window or (4 if is_wide else 3))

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
    "auto",
    "MP-PCA without the smooth phase, with pooled noise. It keeps veins.",
    AutoSettings,
    run,
    phrase="MP-PCA with the smooth phase removed, a pooled noise level and optimal shrinkage",
    citation="Veraart J, et al. NeuroImage 2016;142:394",
    title="Vein-preserving MP-PCA",
)
