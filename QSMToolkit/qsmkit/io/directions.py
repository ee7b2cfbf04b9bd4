"""Tables of B0 directions, as people and their spreadsheets write them."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.space.volume import Array
from qsmkit.io.text_files import read_text

_REMEDY = "Write one direction per line, as three numbers: right, anterior, superior"
_LARGEST_BYTES = 100_000
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|%|//|```")  # But not a spreadsheet's #DIV/0!
_SUMMARY = re.compile(
    r"(?<![^\W\d])((grand |sub)?totale?s?|sum(me|a)?|somme|gesamt|mean|average|avg|median|std|sd"
    r"|合計|合计)(?![^\W\d])|Σ",
    re.IGNORECASE,
)
_NO_VALUE = re.compile(r"n/?a|null|none|#.*|\?+", re.IGNORECASE)
_NUMBER_START = re.compile(r"[-+]?\.?\d")
_PLAIN = str.maketrans({"−": "-", "–": "-"} | dict.fromkeys("\"'[](){}\ufeff\u200b\x00\x1a", " "))
# A heading's RAS axis, and its sign.
_HEADINGS = {
    name: (axis, sign)
    for axis, ends in enumerate(
        ("x r right|l left", "y a anterior|p posterior", "z s superior|i inferior")
    )
    for sign, names in zip((1, -1), ends.split("|"), strict=True)
    for name in names.split()
}


def read_directions(path: Path) -> Array:
    """Unit vectors in RAS, one in each row."""
    return parse_directions(read_text(path, _LARGEST_BYTES), path)


def parse_directions(text: str, source: object) -> Array:
    """Lines before the first direction are titles. A column of names or of row numbers is left out.

    Headings such as `S,A,R` or `L P S` reorder and flip the columns. Three rows of any other
    length than three are read as columns, as in a bvec file. A row with a gap, or of totals,
    is refused.
    """
    rows: list[list[float]] = []
    headings: list[str] = []
    lines: dict[int, str] = {}
    titles: dict[int, str] = {}
    unquoted = re.sub(r'"([-+−]?\d+),(\d+)"', r"\1.\2", text)  # A decimal comma in a CSV file.
    unquoted = re.sub(r"\((\d*\.?\d+)\)", r"-\1", unquoted)  # A spreadsheet's (0.6) for −0.6.
    for number, line in enumerate(unquoted.translate(_PLAIN).splitlines(), start=1):
        line = _COMMENT.split(line)[0]
        cells = _cells(line)
        values = [float(cell) for cell in cells if _NUMBER.fullmatch(cell)]
        is_data = len(values) >= 3 or (values and len(values) == len(cells))
        is_damaged = sum(map(bool, map(_NUMBER_START.match, cells))) > len(cells) / 2
        if values and _SUMMARY.search(line) and (is_data or rows):
            raise _summary_error(source, f"line {number}")
        if is_data:
            rows.append(values)
            lines[number] = line
        elif cells and (rows or is_damaged):
            raise InputError(source, f"line {number} is not three numbers", _REMEDY)
        elif cells:
            headings, titles[number] = cells, line
    if not rows:
        raise InputError(source, "it holds no directions", _REMEDY)
    _refuse_gaps(lines, titles, source)
    table = _three_columns(rows, source)
    if _ends_in_summary(table):
        raise _summary_error(source, f"direction {len(table)}")
    return unit_directions(_as_ras(table, headings), source)


def unit_directions(directions: object, source: object) -> Array:
    try:
        vectors = np.atleast_2d(np.asarray(directions, np.float64))
    except (TypeError, ValueError):
        vectors = np.zeros((0, 0))
    if vectors.shape[1:] != (3,):
        raise InputError(source, "its directions are not three numbers each", _REMEDY)
    lengths = np.linalg.norm(vectors, axis=1)
    for index in np.flatnonzero(~(np.isfinite(lengths) & (lengths > 0))):
        raise InputError(source, f"direction {index + 1} is zero or undefined", _REMEDY)
    return np.asarray(vectors / lengths[:, None])


def _cells(line: str) -> list[str]:
    line = line.replace(",", ".") if _has_decimal_commas(line) else line
    return [cell for cell in re.split(r"[,;|\s]+", line) if cell]


def _has_decimal_commas(line: str) -> bool:
    spaced = [cell for cell in re.split(r"[;|\s]+", line) if cell]
    return (len(spaced) >= 3 or ";" in line or "\t" in line) and not any(
        "," in cell and not re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", cell) for cell in spaced
    )


def _places(line: str) -> list[bool]:
    """For each column, whether it holds a number. Unlike `_cells`, this keeps empty ones."""
    mark = next((mark for mark in ";|\t" if mark in line), ",")
    is_delimited = mark != "," or (line.count(",") > 1 and not _has_decimal_commas(line))
    cells = line.split(mark) if is_delimited else _cells(line)
    return [bool(_NUMBER.fullmatch(cell.strip().replace(",", "."))) for cell in cells]


def _refuse_gaps(lines: dict[int, str], titles: dict[int, str], source: object) -> None:
    """A row that lacks a number must not pass for a title, nor have its row number read in."""
    rows = {number: _places(line) for number, line in lines.items()}
    fullest = max(rows.values(), key=sum)
    for number, places in rows.items():
        if len(places) == len(fullest) and 0 < sum(places) < sum(fullest) >= 3:
            raise InputError(source, f"line {number} has a gap among its numbers", _REMEDY)
    is_below_headings = False
    for number, line in titles.items():
        places, rest = _places(line), _cells(line)[1:]
        is_delimited = bool(re.search(r"[,;|\t]", line))
        is_like_a_row = not fullest[0] and len(places) == len(fullest)
        is_blank = is_below_headings and all(map(_NO_VALUE.fullmatch, rest))
        if is_like_a_row and (sum(places) + is_delimited > 1 or is_blank):
            raise InputError(source, f"line {number} has a gap among its numbers", _REMEDY)
        is_below_headings |= bool(_axes(_cells(line)))


def _ends_in_summary(table: Array) -> bool:
    """Whether the last row is the sum of those before it, as only (1, 1, 1) is by chance."""
    *others, last = table
    is_sum = np.allclose(np.sum(others, axis=0), last, rtol=0.005, atol=0.011)
    return len(others) > 1 and is_sum and not np.isin(table, (-1, 0, 1)).all()


def _summary_error(source: object, place: str) -> InputError:
    return InputError(source, f"{place} sums up the others, and is no direction", "Remove it")


def _three_columns(rows: list[list[float]], source: object) -> Array:
    lengths = [len(row) for row in rows]
    if len(set(lengths)) == 1:
        table = np.array(rows)
        if lengths[0] == 3:
            return table
        if lengths[0] == 4 and table[0, 0] in (0, 1) and (np.diff(table[:, 0]) == 1).all():
            return table[:, 1:]
        if len(rows) == 3:
            return table.T
    usual = 4 if 3 in lengths and lengths.count(4) > lengths.count(3) else 3
    index = next(index for index, length in enumerate(lengths) if length != usual)
    if usual == 4:
        raise InputError(source, f"direction {index + 1} has a gap among its numbers", _REMEDY)
    raise InputError(source, f"direction {index + 1} has {lengths[index]} numbers", _REMEDY)


def _axes(headings: list[str]) -> list[tuple[int, int]]:
    """Each column's RAS axis and sign, if the headings name all three."""
    names = (re.sub(r"^(b0|h|dir|b)_?(?=.)", "", heading.lower()) for heading in headings)
    axes = [_HEADINGS[name] for name in names if name in _HEADINGS][-3:]
    return axes if sorted(axis for axis, _ in axes) == [0, 1, 2] else []


def _as_ras(table: Array, headings: list[str]) -> Array:
    axes = _axes(headings)
    if not axes:
        return table
    return np.asarray((table * [sign for _, sign in axes])[:, np.argsort([a for a, _ in axes])])
