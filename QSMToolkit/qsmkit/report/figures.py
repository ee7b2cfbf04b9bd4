"""Figures as PNG files, drawn without pyplot so that no display is needed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qsmkit.core.space.volume import Array, Volume
from qsmkit.dipolelets.sources import PHASE_ERROR, TRUE_SOURCE, Source
from qsmkit.dipolelets.windows import Band, BandSettings
from qsmkit.dipolelets.wording import angle_name, scale_name
from qsmkit.engine.windows import CHI_LIMIT_PPM, symmetric_limit
from qsmkit.report.sections import PLANES, extent_of, section

_PIXELS = 300
_INCHES = 2.9
_MARKED_WITHIN_MM = 4.0
_COLOURS, _OTHER_COLOUR = {PHASE_ERROR: "red", TRUE_SOURCE: "lime"}, "violet"
_KEY = "Red: phase error. Green: true source. Violet: edge, vessel or unclear."


class Sections:
    """Cuts volumes through the strongest error or source, or else through the mask's centre."""

    def __init__(self, mask: Volume, sources: Sequence[Source] = ()) -> None:
        self._extent = extent_of(mask)
        self._sources = sources
        focus = [
            one for verdict in _COLOURS for one in sources if one.verdict == verdict
        ] or sources
        self._through = np.array(focus[0].position) if focus else self._extent.mean(axis=0)
        self._voxel_size = mask.grid.mean_voxel_size

    def cut(self, volume: Volume, plane: str = "coronal") -> Array:
        return section(volume, plane, self._through, self._extent, _PIXELS)

    def save_bands(
        self,
        path: Path,
        settings: BandSettings,
        bands: Mapping[Band, Array],
        *,
        field: Array,
        coarse: Array,
        energy: Array,
        weights: Array,
    ) -> None:
        """A row per angle and a column per scale, under a row of summaries. Takes `cut`s."""
        angles = max(angle for _, angle in bands) + 1
        figure, axes = self._figure(angles + 1, max(settings.scales, 4), "coronal")
        self._draw(axes[0, 0], field, "Field")
        self._mark_sources(axes[0, 0], "coronal")
        self._draw(axes[0, 1], coarse, "Coarse remainder")
        signal = np.sqrt(energy)
        self._draw(axes[0, 2], signal, "Streak-prone signal", (0, symmetric_limit(signal)), "magma")
        self._draw(axes[0, 3], weights, "Weights", (0, 1))
        for (scale, angle), picture in bands.items():
            size, kind = scale_name(scale, self._voxel_size), angle_name((scale, angle), settings)
            self._draw(axes[angle + 1, scale], picture, f"j{scale} m{angle}: {size}, {kind}")
        figure.suptitle(f"Coronal plane. {_KEY}", color="white")
        figure.savefig(path, dpi=110)

    def save_maps(self, path: Path, maps: Mapping[str, Volume]) -> None:
        """Susceptibility maps side by side, in two planes."""
        planes = ("coronal", "sagittal")
        figure, axes = self._figure(len(planes), len(maps), "coronal")
        for row, plane in zip(axes, planes, strict=True):
            for cell, (title, chi) in zip(row, maps.items(), strict=True):
                self._draw(cell, self.cut(chi, plane), title, (-CHI_LIMIT_PPM, CHI_LIMIT_PPM))
            self._mark_sources(row[0], plane)
        caption = f"Susceptibility, ±{CHI_LIMIT_PPM} ppm. {_KEY}"
        figure.suptitle(caption, color="white")
        figure.savefig(path, dpi=140)

    def _figure(self, rows: int, columns: int, plane: str) -> tuple[Figure, Any]:
        width, height = np.ptp(self._extent, axis=0)[list(PLANES[plane])]
        row_inches = _INCHES * min(height / width, 2) + 0.35
        size = (columns * _INCHES, rows * row_inches + 0.3)
        figure = Figure(figsize=size, facecolor="black", layout="constrained")
        axes = figure.subplots(rows, columns, squeeze=False)
        for cell in axes.ravel():
            cell.set_axis_off()
        return figure, axes

    @staticmethod
    def _draw(
        axes: Axes,
        picture: Array,
        title: str,
        window: tuple[float, float] | None = None,
        colours: str = "gray",
    ) -> None:
        if window is None:
            limit = symmetric_limit(picture)
            window, title = (-limit, limit), f"{title} (±{limit:.2g})"
        axes.imshow(picture, cmap=colours, vmin=window[0], vmax=window[1])
        axes.set_title(title, color="white", fontsize=9)

    def _mark_sources(self, axes: Axes, plane: str) -> None:
        across, up = PLANES[plane]
        pixels_per_mm = _PIXELS / np.ptp(self._extent[:, across])
        for source in self._sources:
            if abs((source.position - self._through)[3 - across - up]) <= _MARKED_WITHIN_MM:
                x, y = (self._extent[1] - source.position)[[across, up]] * pixels_per_mm
                colour = _COLOURS.get(source.verdict, _OTHER_COLOUR)
                axes.plot(x, y, "o", markersize=17, fillstyle="none", color=colour)
