"""The spots that cause streaks, and whether the inversion ignored each."""

from dataclasses import dataclass

from qsmkit.dipolelets.finding import find_sources
from qsmkit.dipolelets.sources import Source, SourceMap, excluded_spots
from qsmkit.dipolelets.wording import SOURCES_LEGEND, sources_summary
from qsmkit.engine.outputs import Column, Table
from qsmkit.engine.step import Run, Step
from qsmkit.steps.background import LOCAL_FIELD
from qsmkit.steps.given import EXCLUDED
from qsmkit.steps.inversion import INVERSION


@dataclass(frozen=True, kw_only=True)
class Spot(Source):
    is_ignored: bool = False


def _list_spots(run: Run) -> tuple[Spot, ...]:
    """A method that does not look for errors still has them listed."""
    if own := run[INVERSION].sources:
        return tuple(Spot(**vars(source), is_ignored=source.is_error) for source in own)
    found, excluded = run[SEARCH], run[EXCLUDED]
    count = len(found.sources)
    ignored = excluded_spots(found.labels, count, excluded) if excluded else [False] * count
    listed = zip(found.sources, ignored, strict=True)
    return tuple(Spot(**vars(source), is_ignored=is_ignored) for source, is_ignored in listed)


SEARCH: Step[SourceMap] = Step(
    "search",
    "Finding streak sources",
    lambda run: find_sources(run[LOCAL_FIELD], progress=run.progress),
    needs=(LOCAL_FIELD,),
    cost=10,
)

SOURCES: Table[tuple[Spot, ...], Spot] = Table(
    name="sources",
    title="Streak sources",
    hint=SOURCES_LEGEND,
    row=Spot,
    is_ranked=True,
    columns=(
        Column("r", "R (mm)", lambda spot: spot.position[0], ".1f", ".2f"),
        Column("a", "A (mm)", lambda spot: spot.position[1], ".1f", ".2f"),
        Column("s", "S (mm)", lambda spot: spot.position[2], ".1f", ".2f"),
        Column("size_mm3", "Size (mm³)", lambda spot: spot.size_mm3, ".4g", ".1f"),
        Column("strength", "Strength", lambda spot: spot.strength, ".0f", ".1f"),
        Column("verdict", "Verdict", lambda spot: spot.verdict),
        Column("unexplained", "", lambda spot: spot.unexplained, style=".3f"),
        Column("outside", "", lambda spot: spot.outside, style=".3f"),
        Column("", "Ignored", lambda spot: "yes" if spot.is_ignored else "no"),
    ),
    summary=sources_summary,
    position=lambda spot: spot.position,
    pictures=("localfield", "chi"),
)

SPOTS = Step(
    "sources",
    "Listing streak sources",
    _list_spots,
    needs=(INVERSION, EXCLUDED),
    may_need=(SEARCH,),
    cost=0,
    outputs=(SOURCES,),
)
