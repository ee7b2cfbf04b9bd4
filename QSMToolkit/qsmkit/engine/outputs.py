"""Declaring an output. Files, nodes, DICOM series, reports and cohort columns follow from it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from qsmkit.core.space.volume import Grid, Vector, Volume
from qsmkit.engine.windows import Window, symmetric
from qsmkit.io.quantities import Quantity

Value = TypeVar("Value")
Row = TypeVar("Row")
Cell = str | float | None
Facts = Mapping[str, Any]
"""What a step chose or counted, as plain data."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Output:
    """`name` is that of its file. `hint` tells a reader what to look for.

    A `main` output is one that a clinician reads; the others serve to check a step. The method
    that is recorded with it is that of its own step, or of the step `made_by`.
    """

    name: str
    title: str
    hint: str = ""
    main: bool = False
    is_saved: bool = True
    made_by: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class Map(Output, Generic[Value]):
    """A volume on the scan's grid, which has values only `within` the mask of that name.

    `take` finds it in its step's value, unless it is that value. If it `is_zero_only_outside` that
    mask, views paint its zeros as having no value. `bids` is the suffix and the description of its
    name in a cohort. With `pacs`, it is also exported as a DICOM series.

    A report shows a main map before its tables, unless it `is_supplement`. A projection gives
    the array axis that it runs along as `slab_axis`, and is shown only in the plane across it.
    """

    take: Callable[[Value], Volume | None] | None = None
    unit: str = ""
    window: Window = symmetric
    within: str = ""
    is_zero_only_outside: bool = False
    bids: tuple[str, str] | None = None
    pacs: Quantity | None = None
    is_supplement: bool = False
    slab_axis: Callable[[Grid], int] | None = None

    def window_in(self, maps: Mapping[str, Volume]) -> tuple[float, float]:
        """Black and white for this map, among a result's maps."""
        values, mask = maps[self.name].data, maps.get("mask") or maps.get("brainmask")
        return self.window(values if mask is None else values[mask.data > 0])


class Label(NamedTuple):
    name: str
    colour: tuple[float, float, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class Labels(Map[Value]):
    """A mask or a label map. `legend` names its values, given its step's facts."""

    legend: Callable[[Facts], Mapping[int, Label]]


@dataclass(frozen=True)
class Column(Generic[Row]):
    """`style` formats a number in the file, and `shown` for readers.

    A column without a `name` is left out of the file, and one without a `heading` is not shown.
    """

    name: str
    heading: str
    value: Callable[[Row], Cell]
    shown: str = ".3g"
    style: str = ".6g"


@dataclass(frozen=True, eq=False, kw_only=True)
class Table(Output, Generic[Value, Row]):
    """Rows of a frozen dataclass whose fields are plain data.

    `summary` puts the rows in a sentence. With `position`, a click goes to a row's place, and the
    report shows the maps in `pictures` there. `cohort` gives a scan's entries for a cohort's table.
    """

    row: type[Row]
    columns: tuple[Column[Row], ...]
    take: Callable[[Value], Sequence[Row] | None] | None = None
    is_ranked: bool = False
    summary: Callable[[Sequence[Row]], str] | None = None
    position: Callable[[Row], Vector | None] | None = None
    pictures: tuple[str, ...] = ()
    cohort: Callable[[Sequence[Row]], Mapping[str, float]] | None = None

    @property
    def headings(self) -> list[str]:
        return [column.heading for column in self.columns if column.heading]

    def cells(self, row: Row) -> list[str]:
        """A row under the `headings`."""
        return [cell_text(c.value(row), c.shown) for c in self.columns if c.heading]


def cell_text(cell: Cell, style: str) -> str:
    if cell is None or isinstance(cell, str):
        return cell or ""
    text = format(cell, style)
    return text if text.strip("-0.%") else text.lstrip("-")
