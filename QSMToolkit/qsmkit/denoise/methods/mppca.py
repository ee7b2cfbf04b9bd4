"""MP-PCA as its paper has it."""

from dataclasses import dataclass

from qsmkit.core.base.methods import Method
from qsmkit.core.base.parameters import parameter
from qsmkit.core.base.progress import Progress
from qsmkit.denoise.problem import Problem
from qsmkit.denoise.recipe import LARGEST_WINDOW, DenoiseSettings, Recipe


@dataclass(frozen=True, kw_only=True)
class MppcaSettings(DenoiseSettings):
    window: int = parameter(
        2,
        "Window",
        "The side of the cube whose voxels are denoised together.",
        limits=(2, LARGEST_WINDOW),
        unit="voxels",
    )

    @property
    def recipe(self) -> Recipe:
        return Recipe(
            window=self.window, phase_reach=0, is_complex=True, pooled=False, shrunk=False
        )


def run(problem: Problem, settings: MppcaSettings, progress: Progress) -> None:
    """Keep each window's mean and its first P components, and average the overlapping windows.

    P is the least rank for which the other eigenvalues spread no wider than noise would:
    λₚ₊₁ − λₘ ≤ 4 √γ · their mean. The mean takes one degree of freedom, and γ = (M − P) / (N − P)
    stays right for nearly square matrices.
    Doniza et al., "Noise propagation and MP-PCA image denoising for high-resolution
    quantitative R2*, T2*, and magnetic susceptibility mapping".
    """
    from qsmkit.denoise.filtering import solve

    solve(problem, settings.recipe, progress)


METHOD = Method(
    "mppca",
    "The published MP-PCA. It is strong in flat tissue, and blurs veins.",
    MppcaSettings,
    run,
    phrase="MP-PCA",
    citation="Veraart J, et al. NeuroImage 2016;142:394",
    title="Classic MP-PCA",
)
