"""A result's report: one HTML file that needs no other, and names no file or patient."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.space.volume import Array, Volume
from qsmkit.engine.outputs import Labels, Map, Output, Table
from qsmkit.engine.step import CREDIT, Step
from qsmkit.report.markup import Markup, document, image, listing, table, tag
from qsmkit.report.narrative import methods_paragraph
from qsmkit.report.pictures import Outline, data_address, sections_png
from qsmkit.report.sections import PLANES, extent_of, levels_through
from qsmkit.result.result import Result
from qsmkit.steps import HOME, MAPS, STEPS, TABLES

_PICTURED_ROWS, _PICTURED_MAIN_ROWS = 10, 100
_AROUND_ROW_MM, _AROUND_LABELS_MM = 20.0, 10.0
_MOST_AXIAL_CUTS = 3
# Where a projection is cut, as shares of the brain's extent.
_SLABS = (0.74, 0.58, 0.42)
_SCOPE = (
    "The verdict is about the quality of the map, and not about the patient. This report lists "
    "measurements and candidates, and makes no diagnosis."
)
_SIDES = " The patient's right is on the left."


def report_page(result: Result, name: str = "") -> str:
    """What a reader wants comes first, and how it was made after. `name` is a cohort's for it."""
    if "chi" not in result.maps:
        raise InputError("report", "the result has no susceptibility map", "Add the output chi")
    verdict, (paragraph, works) = result.verdict, methods_paragraph(result)
    maps = [MAPS[name] for name in result.maps if MAPS[name].hint]
    alone = [one for one in maps if one.main and one.name not in result.tables]
    supplements = [_figure(result, one) for one in alone if one.is_supplement]
    tables = [one for one in TABLES.values() if one.main or one.name in result.tables]
    judgement = tag("p", tag("strong", verdict.summary)), listing("ul", verdict.warnings)
    parts = [
        tag("div", *judgement, css="verdict doubtful" if verdict.warnings else "verdict"),
        tag("p", _SCOPE, css="remark"),
        *(_figure(result, one) for one in alone if not one.is_supplement),
        *(tag("section", *_section(result, one)) for one in tables if one.main),
        *([tag("h2", "Further maps"), *supplements] if supplements else []),
        tag("h2", "Checks"),
        table(
            ("Check", "Found", "Result"), [(c.name, c.finding, c.result) for c in verdict.checks]
        ),
        *(part for one in tables if not one.main for part in _section(result, one)),
        tag("h2", "Steps"),
        *(_figure(result, one) for one in maps if not one.main),
        tag("h2", "What was assumed"),
        listing("ul", result.notes or ["Nothing."]),
        tag("h2", "Methods"),
        tag("p", paragraph),
        listing("ol", works),
        table(("Step", "Method", "Parameters"), _settings(result)),
    ]
    return document(f"QSM report: {name}" if name else "QSM report", parts)


def _figure(result: Result, output: Map[Any]) -> Markup:
    """Labels are drawn as outlines on the susceptibility map, and the masks on the magnitude."""
    maps, shown = result.maps, MAPS["chi"] if isinstance(output, Labels) else output
    drawn = ["brainmask", "mask"] * (output.name == "magnitude") + [output.name] * (shown != output)
    outlines, key = _outlines(result, drawn)
    brain = extent_of(maps.get("brainmask") or maps["mask"])
    extent = brain + 0.04 * np.ptp(brain, axis=0) * [[-1], [1]]
    planes, points, views = list(PLANES), brain.mean(axis=0), _SIDES * (output.name == "chi")
    if shown != output and maps[output.name].data.any():
        extent = extent_of(maps[output.name])
        extent += _AROUND_LABELS_MM * result.object_size * np.array([[-1], [1]])
        planes, points = _cuts_through(maps[output.name])
        views = f" The last view is coronal, and any before it are axial.{_SIDES}"
    elif output.slab_axis:
        grid = maps[output.name].grid
        normal = np.abs(grid.affine[:3, output.slab_axis(grid)]).argmax()
        planes = [plane for plane, axes in PLANES.items() if normal not in axes] * len(_SLABS)
        points = brain[0] + np.outer(_SLABS, np.ptp(brain, axis=0))
        views = f" The views are {len(_SLABS)} {planes[0]} slabs."
    low, high = window = shown.window_in(maps)
    within = maps.get(shown.within)
    png = sections_png(
        maps[shown.name],
        window,
        points,
        extent,
        planes=planes,
        within=within,
        outlines=outlines,
        line_width=1 if shown == output else 2,
    )
    scale = f" Black is {low:.2g} and white {high:.2g} {shown.unit}." if shown.unit else ""
    if shown.name == "chi":
        scale += f" Zero is the {result.reference.description}."
    scale += " Blue has no value." * (within is not None)
    caption = [tag("strong", f"{output.title}."), f" {output.hint}.{scale}{views}"]
    caption += [_credit(result, output), *([tag("div", *key)] if key else [])]
    return tag("figure", image(data_address(png), output.title), tag("figcaption", *caption))


def _cuts_through(labels: Volume) -> tuple[list[str], Array]:
    """As many axial planes as it takes to show the labels, and a coronal one, with their points."""
    points = [(0.0, 0.0, up) for up in levels_through(labels, 2, _MOST_AXIAL_CUTS)]
    (front,) = levels_through(labels, 1, 1)
    return [*["axial"] * len(points), "coronal"], np.array([*points, (0.0, front, 0.0)])


def _outlines(result: Result, names: Iterable[str]) -> tuple[list[Outline], list[Markup]]:
    """With their key, in which each colour stands once."""
    outlines, key = [], dict[str, list[str]]()
    for name in names:
        if isinstance(output := MAPS[name], Labels) and (volume := result.maps.get(name)):
            for value, label in output.legend(result.facts(output)).items():
                red, green, blue = (round(255 * part) for part in label.colour)
                outlines.append((volume.with_data(volume.data == value), (red, green, blue)))
                key.setdefault(f"rgb({red} {green} {blue})", []).append(label.name)
    return outlines, [
        tag("span", tag("span", "■ ", style=f"color: {colour}"), _key_text(names), css="key")
        for colour, names in key.items()
    ]


def _key_text(names: Iterable[str]) -> str:
    """The two sides of a structure share their colour, and so their entry."""
    return ", ".join(dict.fromkeys(re.sub("^(left|right) ", "", name) for name in names))


def _section(result: Result, output: Table[Any, Any]) -> Iterator[Markup]:
    """A main table stands with the map of its name, and with what their steps had to say."""
    yield tag("h2", output.title)
    remarks = " ".join(_remarks(result, output)) if output.main else ""
    if output.name not in result.tables:
        is_wanted = HOME[output].name in result.accounts
        yield tag("p", remarks or f"This table was not {'made' if is_wanted else 'asked for'}.")
        return
    rows, headings = result.tables[output.name], output.headings
    if output.main and output.name in result.maps and MAPS[output.name].hint:
        yield _figure(result, MAPS[output.name])
    pictured = [MAPS[name] for name in output.pictures if name in result.maps]
    words = [output.summary(rows)] if output.summary else []
    if rows and output.hint:
        words.append(output.hint)
    if rows and pictured:
        most = _PICTURED_MAIN_ROWS if output.main else _PICTURED_ROWS
        first = f"The first {most} follow. " * (len(rows) > most)
        words.append(f"{first}Each picture shows an axial and a coronal view, centred on the spot.")
        rows, headings = rows[:most], [*headings, *(one.title for one in pictured)]
    yield tag("p", " ".join(words), css="lead" if rows else "")
    windows = {one: one.window_in(result.maps) for one in pictured}
    cells = [[*output.cells(row), *_close_ups(result, output, row, windows)] for row in rows]
    if output.is_ranked:
        headings, cells = ["", *headings], [[str(n), *row] for n, row in enumerate(cells, 1)]
    if rows:
        yield table(headings, cells)
    if small_print := (remarks + _credit(result, output)).strip():
        yield tag("p", small_print, css="remark")


def _remarks(result: Result, output: Output) -> Iterator[str]:
    """From the steps that give an output of this name, and their needs that give no output."""
    makers = [step for one, step in HOME.items() if one.name == output.name]
    needs = (need for step in makers for need in step.needs)
    helpers = [need for need in needs if isinstance(need, Step) and not need.outputs]
    for step in dict.fromkeys([*helpers, *makers]):
        if account := result.accounts.get(step.name):
            yield from (*account.warnings, *account.notes)


def _close_ups(
    result: Result,
    output: Table[Any, Any],
    row: object,
    windows: Mapping[Map[Any], tuple[float, float]],
) -> Iterator[Markup]:
    if output.position and (position := output.position(row)):
        reach = _AROUND_ROW_MM * result.object_size
        for one, window in windows.items():
            png = sections_png(
                result.maps[one.name],
                window,
                position,
                np.add(position, [[-reach], [reach]]),
                planes=["axial", "coronal"],
                pixels=80,
                within=result.maps.get(one.within),
            )
            yield image(data_address(png), one.title)


def _credit(result: Result, output: Output) -> str:
    return f" {credit}" if (credit := result.facts(output).get(CREDIT)) else ""


def _settings(result: Result) -> Iterator[tuple[str, str, str]]:
    for name in filter(result.accounts.__contains__, STEPS):
        choice = result.settings[name]
        values = [f"{key} = {value}" for key, value in choice.settings.to_dict().items()]
        if name == "inversion":
            values += [f"{key} came to {value:.3g}" for key, value in result.facts(name).items()]
        if name == "mask" and result.edits.mask:
            yield STEPS[name].title, "supplied", ""
        else:
            yield STEPS[name].title, choice.method.name, "; ".join(values)
