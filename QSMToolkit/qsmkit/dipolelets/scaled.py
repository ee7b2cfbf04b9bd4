"""The source finder for an object of any size."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from qsmkit.core.base.progress import Progress
from qsmkit.core.space.size import magnified
from qsmkit.core.space.volume import Array, Volume
from qsmkit.dipolelets.finder import locate_sources
from qsmkit.dipolelets.sources import Source, SourceMap, SourceSettings
from qsmkit.dipolelets.windows import Band, BandSettings


def locate_at_size(
    size: float,
    field: Volume,
    mask: Array,
    settings: SourceSettings,
    band_settings: BandSettings,
    bands: Sequence[Band] | None,
    progress: Progress,
) -> SourceMap:
    """`locate_sources` as if the object had a human's size. Results are in true millimetres."""

    def shrunk(source: Source) -> Source:
        right, anterior, superior = (size * coordinate for coordinate in source.position)
        position = right, anterior, superior
        return replace(source, position=position, size_mm3=source.size_mm3 * size**3)

    enlarged = magnified(field, 1 / size)
    found = locate_sources(enlarged, mask, settings, band_settings, bands, progress)
    return replace(magnified(found, size), sources=tuple(map(shrunk, found.sources)))
