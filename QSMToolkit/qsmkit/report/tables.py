"""Tables, as CSV files and as text."""

import csv
import math
from collections.abc import Iterable
from dataclasses import astuple
from pathlib import Path

from qsmkit.dipolelets.sources import Source
from qsmkit.measuring.comparison import Table
from qsmkit.measuring.regions import RegionStatistics

_COLUMNS = ("rank", "r", "a", "s", "size_mm3", "strength", "verdict", "unexplained", "outside")
REGION_COLUMNS = (
    "region",
    "voxels",
    "volume_mm3",
    "coverage",
    "mean_ppm",
    "sd_ppm",
    "median_ppm",
    "r2star_per_s",
)
REGION_HEADINGS = ("Region", "Mean (ppm)", "SD", "Median", "R2* (1/s)", "Volume (mm³)", "In mask")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_sources(sources: Iterable[Source], path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        writer.writerow(_COLUMNS)
        for rank, source in enumerate(sources, start=1):
            position = (f"{coordinate:.2f}" for coordinate in source.position)
            size, strength = f"{source.size_mm3:.1f}", f"{source.strength:.1f}"
            shares = f"{source.unexplained:.3f}", f"{source.outside:.3f}"
            writer.writerow((rank, *position, size, strength, source.verdict, *shares))


def write_regions(regions: Iterable[RegionStatistics], path: Path) -> None:
    rows = [astuple(region) for region in regions]
    # Without the mark, Excel misreads other alphabets; with it, simple readers trip on the header.
    encoding = "utf-8" if all(row[0].isascii() for row in rows) else "utf-8-sig"
    with path.open("w", newline="", encoding=encoding, errors="replace") as stream:
        writer = csv.writer(stream)
        writer.writerow(REGION_COLUMNS)
        for name, voxels, *figures in rows:
            writer.writerow(
                (inert(name), round(voxels), *(_shown(figure, ".6g") for figure in figures))
            )


def region_cells(region: RegionStatistics) -> tuple[str, ...]:
    """A row under `REGION_HEADINGS`."""
    chi = (
        _shown(v if v is None else round(v, 4) + 0.0, ".4f")
        for v in (region.mean, region.sd, region.median)
    )
    size = f"{region.volume_mm3:.0f}", f"{region.coverage:.0%}"
    return region.name, *chi, _shown(region.r2star, ".1f"), *size


def inert(text: str) -> str:
    """A user's text as a cell that no spreadsheet takes for a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def _shown(figure: float | None, style: str) -> str:
    return "" if figure is None else format(figure, style)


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
