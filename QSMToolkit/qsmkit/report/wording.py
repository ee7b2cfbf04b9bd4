"""What bands and findings are called, for readers who have not met the dipole-let paper."""

from collections.abc import Sequence

from qsmkit.dipolelets.sources import Source
from qsmkit.dipolelets.windows import Band, BandSettings


def scale_name(scale: int, voxel_size_mm: float) -> str:
    """The rough size of the structures at a scale."""
    return f"{voxel_size_mm * 2 ** (scale + 0.5):.0f} mm"


def angle_name(band: Band, settings: BandSettings) -> str:
    scale, angle = band
    angles = settings.angles_at(scale)
    if angle == 0:
        return "streak-prone"
    if angle == angles - 1:
        return "reliable"
    return "in between" if angles == 3 else f"in between {angle}"


def sources_summary(sources: Sequence[Source], near_cone_share: float | None = None) -> str:
    errors = sum(source.is_error for source in sources)
    summary = (
        f"Found {counted(errors, 'phase error')} and "
        f"{counted(len(sources) - errors, 'true source')}."
        if sources
        else "No spot stands out as a cause of streaks."
    )
    if near_cone_share is None:
        return summary
    return f"{summary} Streak-prone signal is {near_cone_share:.2%} of the scan's fine detail."


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
