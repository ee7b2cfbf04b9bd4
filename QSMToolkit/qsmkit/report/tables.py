"""Tables, as CSV files and as text."""

import csv
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qsmkit.engine import outputs
from qsmkit.measuring.comparison import Table

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_rows(output: outputs.Table[Any, Any], rows: Iterable[object], path: Path) -> None:
    columns = [column for column in output.columns if column.name]
    lines = [["rank"] * output.is_ranked + [column.name for column in columns]]
    for rank, row in enumerate(rows, start=1):
        cells = ((column.value(row), column.style) for column in columns)
        texts = [inert(v) if isinstance(v, str) else outputs.cell_text(v, s) for v, s in cells]
        lines.append([str(rank)] * output.is_ranked + texts)
    # Without the mark, Excel misreads other alphabets; with it, simple readers trip on the header.
    encoding = "utf-8" if all("".join(line).isascii() for line in lines) else "utf-8-sig"
    with path.open("w", newline="", encoding=encoding, errors="replace") as stream:
        csv.writer(stream).writerows(lines)


def inert(text: str) -> str:
    """A user's text as a cell that no spreadsheet takes for a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def write_table(table: Table, path: Path) -> None:
    """One row per map. A figure that could not be computed is left empty."""
    with path.open("w", newline="", encoding="utf-8", errors="replace") as stream:
        writer = csv.writer(stream)
        writer.writerow(inert(cell) for cell in ("Map", *table.columns))
        for name, row in zip(table.names, table.rows, strict=True):
            figures = (f"{value:.6g}" if math.isfinite(value) else "" for value in row)
            writer.writerow((inert(name), *figures))


def format_table(table: Table) -> str:
    """For a terminal: one line per figure and one column per map, since figures outnumber maps."""
    lines = [("", *table.names)]
    for column, values in zip(table.columns, zip(*table.rows, strict=True), strict=True):
        lines.append((column, *(f"{v:.4g}" if math.isfinite(v) else "-" for v in values)))
    first, *widths = (max(map(len, cells)) for cells in zip(*lines, strict=True))
    return "\n".join(
        "  ".join([label.ljust(first), *map(str.rjust, cells, widths)]) for label, *cells in lines
    )
