"""The list of small bleeds and calcifications."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

from qsmkit.core.base.notices import Note
from qsmkit.core.space.volume import Volume
from qsmkit.dipolelets.sources import Source
from qsmkit.dipolelets.wording import counted
from qsmkit.engine.outputs import Column, Table
from qsmkit.engine.step import Run, Step
from qsmkit.lesions.lesion import BLEED, CALCIFICATION, Lesion
from qsmkit.steps.background import LOCAL_FIELD
from qsmkit.steps.given import DISMISSED
from qsmkit.steps.nuclei import NUCLEI
from qsmkit.steps.reference import SUSCEPTIBILITY
from qsmkit.steps.sources import SPOTS

_COARSE_MM = 2.0
_SAME_PLACE_MM = 1.5


@dataclass(frozen=True)
class Clues:
    """What helps to rule out mimics. A finished map from another tool may come with neither."""

    magnitude: Volume | None = None
    errors: tuple[Source, ...] = ()


def _gather_clues(run: Run) -> Clues:
    return Clues(run[LOCAL_FIELD].magnitude, tuple(spot for spot in run[SPOTS] if spot.is_error))


def _list_lesions(run: Run) -> tuple[Lesion, ...]:
    from qsmkit.lesions.finding import find_lesions  # It would slow Slicer's start.

    made, clues, nuclei = run[SUSCEPTIBILITY], run[CLUES], run[NUCLEI]
    if (side := made.chi.grid.mean_voxel_size) > _COARSE_MM:
        run.tell(Note(f"With voxels of about {side:.1f} mm, the lesion list misses microbleeds."))
    return find_lesions(
        made.chi,
        made.mask,
        magnitude=clues.magnitude,
        nuclei=nuclei.labels if nuclei else None,
        errors=clues.errors,
        progress=run.progress,
    )


def _without_dismissed(run: Run) -> tuple[Lesion, ...]:
    """By their places, which move a little from one map of a scan to the next."""
    if dismissed := run[DISMISSED]:
        run.tell(Note(f"The user dismissed {counted(len(dismissed), 'lesion candidate')}."))
    return tuple(
        lesion
        for lesion in run[LESION_SEARCH]
        if all(math.dist(lesion.position, place) > _SAME_PLACE_MM for place in dismissed)
    )


def _counts(lesions: Sequence[Lesion]) -> dict[str, int]:
    return {kind: sum(one.kind == kind for one in lesions) for kind in (BLEED, CALCIFICATION)}


def _summary(lesions: Sequence[Lesion]) -> str:
    parts = [f"{n} {kind}{'s' * (n > 1)}" for kind, n in _counts(lesions).items() if n]
    if not parts:
        return "No candidate is listed, which does not rule out a lesion."
    return f"The list holds {' and '.join(parts)}."


CLUES = Step("clues", "Looking for lesions", _gather_clues, needs=(LOCAL_FIELD, SPOTS), cost=0)

LESIONS: Table[tuple[Lesion, ...], Lesion] = Table(
    name="lesions",
    title="Lesion candidates",
    hint="These are round spots that stand out from their surroundings, strongest first. They are "
    "candidates and not a diagnosis. The total is the sum of susceptibility × volume above the "
    "surroundings, which is positive for blood or iron, and negative for calcium.",
    row=Lesion,
    is_ranked=True,
    columns=(
        Column("r", "", lambda one: one.position[0], ".1f", ".2f"),
        Column("a", "", lambda one: one.position[1], ".1f", ".2f"),
        Column("s", "", lambda one: one.position[2], ".1f", ".2f"),
        Column("kind", "Kind", lambda one: one.kind),
        Column("volume", "Volume (mm³)", lambda one: one.volume, ".4g", ".4g"),
        Column("total", "Total (ppm·mm³)", lambda one: one.total, "+.4g", ".4g"),
        Column("", "R, A, S (mm)", lambda one: ", ".join(f"{x:.1f}" for x in one.position)),
    ),
    summary=_summary,
    position=lambda one: one.position,
    pictures=("chi", "swi"),
    cohort=lambda rows: {f"{kind.replace(' ', '_')}s": n for kind, n in _counts(rows).items()},
    main=True,
)

LESION_SEARCH: Step[tuple[Lesion, ...]] = Step(
    "lesions",
    "Looking for lesions",
    _list_lesions,
    needs=(SUSCEPTIBILITY, NUCLEI, CLUES),
    cost=4,
    restore=lambda kept: cast("tuple[Lesion, ...]", kept.tables["lesions"]),
)

LESION_LIST = Step(
    "lesion_list",
    "Looking for lesions",
    _without_dismissed,
    needs=(LESION_SEARCH, DISMISSED),
    cost=0,
    account="Lesion candidates were found as compact spots that stand out from their surroundings.",
    outputs=(LESIONS,),
)
