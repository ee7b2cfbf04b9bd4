"""A result's report: one HTML file that needs no other, and names no file or patient."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.engine.outputs import Labels, Map, Output, Table
from qsmkit.engine.step import CREDIT
from qsmkit.report.markup import Markup, document, image, listing, table, tag
from qsmkit.report.narrative import methods_paragraph
from qsmkit.report.pictures import Outline, data_address, sections_png
from qsmkit.report.sections import extent_of
from qsmkit.result.result import Result
from qsmkit.steps import MAPS, STEPS, TABLES

_PICTURED_ROWS = 10
_AROUND_ROW_MM = 20.0


def report_page(result: Result, name: str = "") -> str:
    """What a reader wants comes first, and how it was made after. `name` is a cohort's for it."""
    if "chi" not in result.maps:
        raise InputError("report", "the result has no susceptibility map", "Add the output chi")
    verdict, (paragraph, works) = result.verdict, methods_paragraph(result)
    maps = [MAPS[name] for name in result.maps if MAPS[name].hint]
    tables = [TABLES[name] for name in result.tables]
    judgement = tag("p", tag("strong", verdict.summary)), listing("ul", verdict.warnings)
    parts = [
        tag("div", *judgement, css="verdict doubtful" if verdict.warnings else "verdict"),
        *(_figure(result, one) for one in maps if one.main),
        *(part for one in tables if one.main for part in _section(result, one)),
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
    extent = extent_of(maps.get("brainmask") or maps["mask"])
    centre = extent_of(maps[output.name]) if shown != output else extent
    margin = 0.04 * np.ptp(extent, axis=0) * [[-1], [1]]
    low, high = window = shown.window_in(maps)
    within = maps.get(shown.within)
    png = sections_png(
        maps[shown.name],
        window,
        centre.mean(axis=0),
        extent + margin,
        within=within,
        outlines=outlines,
    )
    scale = f" Black is {low:.2g} and white {high:.2g} {shown.unit}." if shown.unit else ""
    scale += " Blue has no value." * (within is not None)
    side = " The patient's right is on the left." if output.name == "chi" else ""
    caption = tag("strong", f"{output.title}."), f" {output.hint}.{scale}{side}"
    credit = _credit(result, output)
    return tag(
        "figure", image(data_address(png), output.title), tag("figcaption", *caption, *key, credit)
    )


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
        tag("span", tag("span", " ■ ", style=f"color: {colour}"), ", ".join(names))
        for colour, names in key.items()
    ]


def _section(result: Result, output: Table[Any, Any]) -> Iterator[Markup]:
    rows, headings = result.tables[output.name], output.headings
    pictured = [MAPS[name] for name in output.pictures if name in result.maps]
    words = [output.summary(rows)] if output.summary else []
    if rows and output.hint:
        words.append(output.hint)
    if rows and pictured:
        first = f"The first {_PICTURED_ROWS} follow. " * (len(rows) > _PICTURED_ROWS)
        words.append(f"{first}Each picture shows an axial and a coronal view.")
        rows, headings = rows[:_PICTURED_ROWS], [*headings, *(one.title for one in pictured)]
    yield tag("h2", output.title)
    yield tag("p", " ".join(words), _credit(result, output))
    cells = [[*output.cells(row), *_close_ups(result, output, row, pictured)] for row in rows]
    if output.is_ranked:
        headings, cells = ["", *headings], [[str(n), *row] for n, row in enumerate(cells, 1)]
    if rows:
        yield table(headings, cells)


def _close_ups(
    result: Result, output: Table[Any, Any], row: object, maps: Iterable[Map[Any]]
) -> Iterator[Markup]:
    if output.position and (position := output.position(row)):
        reach = _AROUND_ROW_MM * result.object_size
        for one in maps:
            png = sections_png(
                result.maps[one.name],
                one.window_in(result.maps),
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
