"""CSV files."""

import csv
from collections.abc import Iterable
from pathlib import Path

from qsmkit.dipolelets.sources import Source

_COLUMNS = ("rank", "r", "a", "s", "size_mm3", "strength", "verdict", "unexplained", "outside")


def write_sources(sources: Iterable[Source], path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        writer.writerow(_COLUMNS)
        for rank, source in enumerate(sources, start=1):
            position = (f"{coordinate:.2f}" for coordinate in source.position)
            size, strength = f"{source.size_mm3:.1f}", f"{source.strength:.1f}"
            shares = f"{source.unexplained:.3f}", f"{source.outside:.3f}"
            writer.writerow((rank, *position, size, strength, source.verdict, *shares))
