"""How each nucleus spreads over a cohort: a table with a dot for every scan."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qsmkit.cohort.quality import Ranked
from qsmkit.engine.outputs import cell_text
from qsmkit.report.markup import Markup, table, tag

STYLE = """
.spread td { vertical-align: middle; padding-top: 0; padding-bottom: 0; white-space: nowrap }
.spread th { position: static }
.spread td:last-child, .spread th:last-child { width: 32em; padding-right: 0 }
.spread svg { display: block; width: 100%; font: 12px sans-serif; text-anchor: middle }
.spread line { stroke: #ddd }
.spread line.median { stroke: black; stroke-width: 2 }
.spread circle { fill: #2166ac; fill-opacity: .65 }
.spread circle.doubtful { fill: none; stroke: #c26a00; stroke-width: 1.5 }
@media print { .spread svg { font-size: 16px; overflow: visible } }
"""
_WIDTH, _HEIGHT, _MARGIN = 480, 26, 22
_LEAST_SPAN, _MOST_STEPS = 0.01, 7
_LEGEND = (
    "Each dot is a nucleus's mean susceptibility in one scan, and the black line is their median. "
    "An open orange dot is from a map that should be checked; it counts like the others. Point at "
    "a dot for its scan. The figures describe this cohort, and are not normal ranges."
)


class _Dot(NamedTuple):
    value: float
    scan: Ranked


def spread_section(scans: Sequence[Ranked]) -> Iterator[Markup]:
    """Nothing, unless a scan has a value for a nucleus."""
    regions: dict[str, dict[str, list[_Dot]]] = {}
    meanings = []
    # The fullest scan comes first, since it has the atlas's order.
    for scan in sorted(scans, key=lambda scan: -len(scan.quality.measures)):
        for column, value in scan.quality.measures.items():
            if (meaning := scan.quality.meanings.get(column)) and meaning.region:
                sides = regions.setdefault(meaning.region, {})
                sides.setdefault(meaning.side, []).append(_Dot(value, scan))
                meanings.append(meaning)
    if not meanings:
        return
    values = [dot.value for sides in regions.values() for dots in sides.values() for dot in dots]
    ticks = _ticks(min(0, *values), max(_LEAST_SPAN, *values))
    unit, zeros = meanings[0].unit, list(dict.fromkeys(one.reference for one in meanings))
    headings = "Nucleus", "Side", "Scans", f"Median ({unit})", f"Range ({unit})"
    rows = [
        [region[:1].upper() + region[1:], side, *_figures(dots), _strip(dots, ticks, unit)]
        for region, sides in regions.items()
        for side, dots in sorted(sides.items())
    ]
    zero = f"Zero is the {' or the '.join(zeros)}."
    if len(zeros) > 1:
        zero = tag("mark", f"{zero} Scans with different references cannot be compared.")
    yield tag(
        "section",
        tag("h2", "Deep nuclei"),
        tag("p", _LEGEND, " ", zero),
        table((*headings, _axis(ticks, unit)), rows),
        tag("p", " ".join(dict.fromkeys(one.credit for one in meanings)), css="remark"),
        css="spread",
    )


def _ticks(low: float, high: float) -> list[float]:
    """Round numbers that enclose the values. Importing matplotlib for them would slow a run."""
    least = (high - low) / _MOST_STEPS
    power = 10.0 ** math.floor(math.log10(least))
    step = min(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)
    return [n * step for n in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _figures(dots: Sequence[_Dot]) -> tuple[str, str, str]:
    values = [dot.value for dot in dots]
    median, low, high = (cell_text(pick(values), ".3f") for pick in (statistics.median, min, max))
    return str(len(values)), median, f"{low} to {high}"


def _strip(dots: Sequence[_Dot], ticks: Sequence[float], unit: str) -> Markup:
    def line(value: float, inset: int, css: str = "") -> Markup:
        x = _place(value, ticks)
        return tag("line", css=css, x1=x, x2=x, y1=str(inset), y2=str(_HEIGHT - inset))

    marks = [line(tick, 0) for tick in ticks]
    for index, (value, scan) in enumerate(dots):
        name = tag("title", f"{scan.place.name}: {cell_text(value, '.3f')} {unit}")
        # Staggered, so that equal values do not hide each other.
        x, y = _place(value, ticks), _HEIGHT / 2 + 3 * ((2 * index + 2) % 5 - 2)
        css = "doubtful" * bool(scan.doubts)
        marks.append(tag("circle", name, css=css, cx=x, cy=f"{y:g}", r="3.5"))
    return _drawing(*marks, line(statistics.median(dot.value for dot in dots), 3, "median"))


def _axis(ticks: Sequence[float], unit: str) -> Markup:
    labels = (tag("text", f"{t:g}", x=_place(t, ticks), y="24") for t in ticks)
    return _drawing(tag("text", unit, x=str(_WIDTH // 2), y="8"), *labels)


def _place(value: float, ticks: Sequence[float]) -> str:
    return f"{_MARGIN + (_WIDTH - 2 * _MARGIN) * (value - ticks[0]) / (ticks[-1] - ticks[0]):.1f}"


def _drawing(*marks: Markup) -> Markup:
    return tag("svg", *marks, viewBox=f"0 0 {_WIDTH} {_HEIGHT}")
