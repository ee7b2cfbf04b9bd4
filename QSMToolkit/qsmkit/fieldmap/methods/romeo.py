"""The default field method: exact, quality-guided unwrapping."""

from qsmkit.core.base.methods import Method
from qsmkit.core.base.progress import Progress
from qsmkit.core.mri.scan import Scan
from qsmkit.core.space.volume import Volume
from qsmkit.fieldmap.result import TotalField
from qsmkit.fieldmap.totalfield import FieldSettings, total_field
from qsmkit.fieldmap.unwrapping import unwrap_by_quality


def run(scan: Scan, mask: Volume, settings: FieldSettings, progress: Progress) -> TotalField:
    """The field δ in ppm that fits φ = φ₀ + 2π γ B0 TE δ, adding only whole turns to the phase.

    The unwrapping follows ROMEO: Dymerska et al., Magn Reson Med 85:2294 (2021).
    """
    return total_field(scan, mask, settings, unwrap_by_quality, progress)


METHOD = Method(
    "romeo",
    "Exact unwrapping that goes through the most reliable tissue first.",
    FieldSettings,
    run,
    phrase="quality-guided region growing, after ROMEO",
    citation="Dymerska B, et al. Magn Reson Med 2021;85:2294",
    title="Best-path unwrapping (ROMEO)",
)
