"""A small line plot for a panel. Slicer's plot views would take a slice view's place."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import qt
from numpy.typing import ArrayLike

from qsmkit.core.space.volume import Array
from QSMToolkitLib.widgets.basics import named

BLUE, ORANGE, GREEN, PURPLE, GREY = COLOURS = (
    "#1f88cc",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#808080",
)
FAINT = "#48808080"  # A translucent grey, for light and dark styles.
_WIDTH, _HEIGHT = 400, 210
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 388, 22, 172
_LEGEND_ROOM = 12


@dataclass(frozen=True)
class Series:
    """`marker` is the radius of its dots in pixels. A named series appears in the legend."""

    x: ArrayLike
    y: ArrayLike
    name: str = ""
    colour: str = BLUE
    joined: bool = True
    marker: int = 0


class _Axis:
    def __init__(self, values: Array, is_log: bool, start: int, stop: int) -> None:
        self._is_log, self._start, self._stop = is_log, start, stop
        scaled = self._scaled(values)
        scaled = scaled[np.isfinite(scaled)]
        low, high = (float(scaled.min()), float(scaled.max())) if scaled.size else (0.0, 1.0)
        margin = 0.06 * (high - low) or 0.5
        self._low, self._high = low - margin, high + margin

    def pixels(self, values: ArrayLike) -> Array:
        share = (self._scaled(values) - self._low) / (self._high - self._low)
        return np.asarray(self._start + share * (self._stop - self._start))

    def ticks(self) -> list[float]:
        if self._is_log and self._high - self._low > 0.7:
            span, decades = (
                self._high - self._low,
                range(math.floor(self._low), math.ceil(self._high)),
            )
            steps = (1, 2, 5) if span < 1.7 else (1,)
            found = [
                step * 10.0**decade for decade in decades[:: math.ceil(span / 5)] for step in steps
            ]
            return [tick for tick in found if self._low <= math.log10(tick) <= self._high]
        low, high = (10**end if self._is_log else end for end in (self._low, self._high))
        unit = 10 ** math.floor(math.log10((high - low) / 5))
        step = next(
            unit * factor for factor in (1, 2, 5, 10) if (high - low) / (unit * factor) <= 5
        )
        return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]

    def _scaled(self, values: ArrayLike) -> Array:
        values = np.asarray(values, np.float64)
        return np.log10(np.where(values > 0, values, np.nan)) if self._is_log else values


class Plot:
    """`series` holds what is drawn. With none, the plot is hidden."""

    def __init__(
        self, name: str, tooltip: str, *, log_x: bool = False, log_y: bool = False
    ) -> None:
        self.widget = named(qt.QLabel(), name, tooltip)
        self.widget.setMinimumHeight(_HEIGHT)
        self._is_log = log_x, log_y
        self.draw([], "", "")

    def draw(self, series: Sequence[Series], x_label: str, y_label: str) -> None:
        self.series = series
        self.widget.visible = bool(series)
        if not series:
            return
        across = _Axis(np.hstack([one.x for one in series]), self._is_log[0], _LEFT, _RIGHT)
        top = _TOP + _LEGEND_ROOM * any(one.name for one in series)
        up = _Axis(np.hstack([one.y for one in series]), self._is_log[1], _BOTTOM, top)
        pixmap = qt.QPixmap(_WIDTH, _HEIGHT)
        pixmap.fill(qt.QColor("transparent"))
        painter = qt.QPainter(pixmap)
        try:
            font = qt.QFont()
            font.setPixelSize(11)
            painter.setFont(font)
            _draw_axes(painter, across, up, x_label, y_label, ink(self.widget))
            painter.setRenderHint(qt.QPainter.Antialiasing)
            for one in series:
                _draw_series(painter, one, across.pixels(one.x), up.pixels(one.y))
            for line, one in enumerate(one for one in series if one.name):
                painter.setPen(qt.QColor(one.colour))
                _write(
                    painter,
                    (_LEFT, _TOP + 13 * line, _RIGHT - _LEFT - 4),
                    one.name,
                    qt.Qt.AlignRight,
                )
        finally:
            painter.end()
        self.widget.setPixmap(pixmap)


def ink(widget: Any) -> Any:
    """The colour of text in the application's style, light or dark."""
    return widget.palette.color(qt.QPalette.Active, qt.QPalette.WindowText)


def _draw_axes(
    painter: Any, across: _Axis, up: _Axis, x_label: str, y_label: str, colour: Any
) -> None:
    columns = {round(float(across.pixels(tick))): tick for tick in across.ticks()}
    rows = {round(float(up.pixels(tick))): tick for tick in up.ticks()}
    painter.setPen(qt.QColor(FAINT))
    for x in columns:
        painter.drawLine(x, _TOP, x, _BOTTOM)
    for y in rows:
        painter.drawLine(_LEFT, y, _RIGHT, y)
    painter.setPen(colour)
    painter.drawRect(_LEFT, _TOP, _RIGHT - _LEFT, _BOTTOM - _TOP)
    for x, tick in columns.items():
        _write(painter, (x - 35, _BOTTOM + 3, 70), f"{tick:.4g}", qt.Qt.AlignHCenter)
    for y, tick in rows.items():
        _write(painter, (0, y - 7, _LEFT - 4), f"{tick:.4g}", qt.Qt.AlignRight)
    _write(painter, (_LEFT, _BOTTOM + 19, _RIGHT - _LEFT), x_label, qt.Qt.AlignHCenter)
    _write(painter, (4, 3, _WIDTH), y_label, qt.Qt.AlignLeft)


def _draw_series(painter: Any, series: Series, xs: Array, ys: Array) -> None:
    shown = np.isfinite(xs + ys)
    points = [qt.QPointF(x, y) for x, y in zip(xs[shown].tolist(), ys[shown].tolist(), strict=True)]
    pen = qt.QPen(qt.QColor(series.colour))
    pen.setWidthF(1.6)
    painter.setPen(pen)
    for start, stop in pairwise(points if series.joined else ()):
        painter.drawLine(start, stop)
    for point in points if series.marker else ():
        painter.drawEllipse(point, float(series.marker), float(series.marker))


def _write(painter: Any, place: tuple[int, int, int], text: str, alignment: int) -> None:
    """`place` is the left, top and width of a line of text."""
    painter.drawText(*place, 15, int(alignment), text)
