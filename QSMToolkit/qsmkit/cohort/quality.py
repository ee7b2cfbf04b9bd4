"""The figures by which scans are compared, and their ranking."""

from __future__ import annotations

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from qsmkit.cohort.dataset import Place
from qsmkit.cohort.measures import Meaning, meanings_in
from qsmkit.result.result import Result
from qsmkit.steps import TABLES

DONE, FAILED, NOT_RUN, NO_SCAN = "done", "failed", "not run", "no scan"

RANKING = (
    "the fewest warnings, then the fewest unusual figures, then the fewest strong phase errors, "
    "and then the least field noise"
)
_OTHER_SETTINGS = "It was mapped with other settings, or another version, than most of the cohort."
_LEAST_TO_COMPARE = 5
# Iglewicz and Hoaglin's limit of 3.5 standard deviations, in median absolute deviations.
_UNUSUAL_DEVIATIONS = 3.5 / 0.6745
# A tight cohort must not make a slight difference unusual.
_UNUSUAL_SHARE = 0.25


class Figure(NamedTuple):
    """A column of the table. `check` names the report's check that measures it.

    `unusual` holds the directions (−1, +1) in which leaving the cohort casts doubt on a scan.
    """

    name: str
    title: str
    unit: str
    style: str
    check: str = ""
    unusual: tuple[int, ...] = ()


FIGURES = (
    Figure("field_noise", "Field noise", "ppm", ".2g", "Field noise", (1,)),
    Figure("chi_spread", "Range of values", "ppm", ".2g", "Range of values", (-1, 1)),
    Figure("mask_volume", "Mask volume", "mL", ".0f", "", (-1, 1)),
    Figure("mask_kept", "Brain mask kept", "", ".0%", "Brain mask kept"),
    Figure("phase_errors", "Strong phase errors", "", ".0f", "Strong phase errors"),
    Figure("echoes", "Echoes", "", ".0f", "Echoes"),
    Figure("voxel_size", "Longest voxel side", "mm", ".3g", "Longest voxel side"),
    Figure("field_strength", "B0", "T", ".3g"),
)


@dataclass(frozen=True)
class Quality:
    """`recipe` is the same for scans that were mapped with the same settings and version.

    `measures` are what the result's tables give to the cohort's, by column, with `meanings`.
    """

    figures: Mapping[str, float]
    warnings: tuple[str, ...]
    recipe: int = 0
    measures: Mapping[str, float] = field(default_factory=dict)
    meanings: Mapping[str, Meaning] = field(default_factory=dict)


@dataclass(frozen=True)
class Row:
    """A scan's state. One that is `DONE` has a `quality`, and one that `FAILED` a `problem`."""

    place: Place
    status: str
    quality: Quality | None = None
    problem: str = ""
    is_bad_input: bool = False


@dataclass(frozen=True)
class Ranked:
    """`unusual` has a sentence for each figure, by name, in which the scan leaves its cohort."""

    rank: int
    place: Place
    quality: Quality
    unusual: Mapping[str, str]
    has_common_settings: bool

    @property
    def doubts(self) -> tuple[str, ...]:
        return (*self.quality.warnings, *self.unusual.values())

    @property
    def remarks(self) -> tuple[str, ...]:
        return self.doubts if self.has_common_settings else (*self.doubts, _OTHER_SETTINGS)


def measure_quality(result: Result) -> Quality:
    checked, mask = {c.name: c.value for c in result.verdict.checks}, result.maps["mask"]
    figures = {figure.name: checked[figure.check] for figure in FIGURES if figure.check}
    figures["mask_volume"] = float(mask.data.sum() * mask.grid.voxel_volume / 1000)
    figures["field_strength"] = result.scan.field_strength
    measures: dict[str, float] = {}
    for name, rows in result.tables.items():
        if entries := TABLES[name].cohort:
            measures |= entries(rows)
    meanings = dict(meanings_in(result))
    return Quality(figures, result.verdict.warnings, measures=measures, meanings=meanings)


def rank_scans(rows: Sequence[Row]) -> list[Ranked]:
    """The finished scans, best first, as `RANKING` says."""
    done = [(row.place, row.quality) for row in rows if row.quality]
    unusual: list[dict[str, str]] = [{} for _ in done]
    for figure in FIGURES if len(done) >= _LEAST_TO_COMPARE else ():
        values = [quality.figures[figure.name] for _, quality in done]
        for index, sentence in _outliers(figure, values).items():
            unusual[index][figure.name] = sentence

    def badness(index: int) -> tuple[float, ...]:
        quality = done[index][1]
        figures = (quality.figures[name] for name in ("phase_errors", "field_noise"))
        return len(quality.warnings), len(unusual[index]), *figures

    order = sorted(range(len(done)), key=badness)
    common = statistics.multimode(quality.recipe for _, quality in done)[:1]
    return [
        Ranked(rank, *done[index], unusual[index], done[index][1].recipe in common)
        for rank, index in enumerate(order, 1)
    ]


def _outliers(figure: Figure, values: Sequence[float]) -> dict[int, str]:
    median = statistics.median(values)
    deviation = statistics.median(abs(value - median) for value in values)
    limit = max(_UNUSUAL_DEVIATIONS * deviation, _UNUSUAL_SHARE * median)
    return {
        index: f"{figure.title} is unusually {'high' if direction > 0 else 'low'}; the cohort's "
        f"median is {median:{figure.style}} {figure.unit}."
        for index, value in enumerate(values)
        for direction in figure.unusual
        if direction * (value - median) > limit
    }
