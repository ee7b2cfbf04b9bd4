"""Tables of B0 directions, as people and their spreadsheets write them."""

from __future__ import annotations

import json
import re
from pathlib import Path

import numpy as np

from qsmkit.core.errors import InputError, unreadable
from qsmkit.core.volume import Array

_REMEDY = "Write one direction per line, as three numbers: right, anterior, superior"
_LARGEST_BYTES = 100_000
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|%|//|```")  # But not a spreadsheet's #DIV/0!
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
    try:
        with path.open("rb") as stream:
            content = stream.read(_LARGEST_BYTES)
    except OSError as error:
        raise unreadable(path, error) from error
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:  # Only ASCII is used, so any code page will do.
        text = content.decode("cp1252", errors="replace")
    return parse_directions(text, path)


def parse_directions(text: str, source: object) -> Array:
    """Lines before the first direction are titles. A column of names or of row numbers is left out.

    Headings such as `S,A,R` or `L P S` reorder and flip the columns. Three rows of any other
    length than three are read as columns, as in a bvec file.
    """
    rows: list[list[float]] = []
    headings: list[str] = []
    unquoted = re.sub(r'"([-+−]?\d+),(\d+)"', r"\1.\2", text)  # A decimal comma in a CSV file.
    unquoted = re.sub(r"\((\d*\.?\d+)\)", r"-\1", unquoted)  # A spreadsheet's (0.6) for −0.6.
    for number, line in enumerate(unquoted.translate(_PLAIN).splitlines(), start=1):
        cells = _cells(_COMMENT.split(line)[0])
        values = [float(cell) for cell in cells if _NUMBER.fullmatch(cell)]
        is_data = len(values) >= 3 or (values and len(values) == len(cells))
        is_damaged = sum(map(bool, map(_NUMBER_START.match, cells))) > len(cells) / 2
        if is_data:
            rows.append(values)
        elif cells and (rows or is_damaged):
            raise InputError(source, f"line {number} is not three numbers", _REMEDY)
        elif cells:
            headings = cells
    if not rows:
        raise InputError(source, "it holds no directions", _REMEDY)
    return unit_directions(_as_ras(_three_columns(rows, source), headings), source)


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
    spaced = [cell for cell in re.split(r"[;|\s]+", line) if cell]
    has_decimal_commas = len(spaced) >= 3 and not any(
        "," in cell and not re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", cell) for cell in spaced
    )
    if has_decimal_commas:
        return [cell.replace(",", ".") for cell in spaced]
    return [cell for cell in re.split(r"[,;|\s]+", line) if cell]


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
    index = next(index for index, length in enumerate(lengths) if length != 3)
    raise InputError(source, f"direction {index + 1} has {lengths[index]} numbers", _REMEDY)


def _as_ras(table: Array, headings: list[str]) -> Array:
    names = (re.sub(r"^(b0|h|dir|b)_?(?=.)", "", heading.lower()) for heading in headings)
    axes = [_HEADINGS[name] for name in names if name in _HEADINGS][-3:]
    if sorted(axis for axis, _ in axes) != [0, 1, 2]:
        return table
    return np.asarray((table * [sign for _, sign in axes])[:, np.argsort([a for a, _ in axes])])
