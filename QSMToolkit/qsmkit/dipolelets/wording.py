"""What bands and findings are called, for readers who have not met the dipole-let paper."""

from collections import Counter
from collections.abc import Sequence

from qsmkit.dipolelets.sources import EDGE, PHASE_ERROR, TRUE_SOURCE, UNCLEAR, VESSEL, Source
from qsmkit.dipolelets.windows import Band, BandSettings

VERDICT_MEANINGS = {
    PHASE_ERROR: "A phase error has a field that stops at its own voxels, as no source's does.",
    TRUE_SOURCE: "A true source, such as a bleed or a calcification, is strong, and its "
    "susceptibility explains the field around it.",
    EDGE: "An edge spot lies near the mask's edge, where air, bone and surface veins disturb the "
    "field.",
    VESSEL: "A vessel is long and thin, and no stronger than a vein.",
    UNCLEAR: "An unclear spot is faint, or fits neither a source nor an error.",
}
PLAIN_VERDICTS = {
    PHASE_ERROR: "Error in the data",
    TRUE_SOURCE: "Real source, like a bleed or calcium",
    EDGE: "At the brain's edge",
    VESSEL: "Vessel",
    UNCLEAR: "Unclear",
}
SOURCES_LEGEND = " ".join([*VERDICT_MEANINGS.values(), "The list is no lesion detector."])
_OTHER_SPOTS = {EDGE: "edge spot", VESSEL: "vessel", UNCLEAR: "unclear spot"}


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
    counts = Counter(source.verdict for source in sources)
    *first, last = (
        *(counted(counts[verdict], verdict) for verdict in (PHASE_ERROR, TRUE_SOURCE)),
        *(
            counted(counts[verdict], noun)
            for verdict, noun in _OTHER_SPOTS.items()
            if counts[verdict]
        ),
    )
    summary = f"Found {', '.join(first)} and {last}."
    if not sources:
        summary = "No spot stands out as a cause of streaks."
    if near_cone_share is None:
        return summary
    return f"{summary} Streak-prone signal is {near_cone_share:.2%} of the scan's fine detail."


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
