"""The field by Laplacian unwrapping."""

from qsmkit.core.base.methods import Method
from qsmkit.core.base.progress import Progress
from qsmkit.core.mri.scan import Scan
from qsmkit.core.space.volume import Volume
from qsmkit.fieldmap.result import TotalField
from qsmkit.fieldmap.totalfield import FieldSettings, total_field
from qsmkit.fieldmap.unwrapping import unwrap_by_laplacian


def run(scan: Scan, mask: Volume, settings: FieldSettings, progress: Progress) -> TotalField:
    """The field δ in ppm that fits φ = φ₀ + 2π γ B0 TE δ, unwrapped through Poisson's equation.

    Ghiglia and Romero, J Opt Soc Am A 11:107 (1994).
    """
    return total_field(scan, mask, settings, unwrap_by_laplacian, progress)


METHOD = Method(
    "laplacian",
    "Smooth unwrapping that copes with broken fringe lines, but is not exact near them.",
    FieldSettings,
    run,
    phrase="weighted Laplacian unwrapping",
    citation="Ghiglia DC, Romero LA. J Opt Soc Am A 1994;11:107",
    title="Laplacian unwrapping",
)
