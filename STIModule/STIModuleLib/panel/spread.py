"""A picture of where B0 pointed, as seen from above the head."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import qt
from slicer.i18n import tr as _

from QSMToolkitLib.widgets.basics import named
from QSMToolkitLib.widgets.plots import BLUE, FAINT, ink

_SIDE, _RADIUS, _DOT = 170, 68, 8
_TOOLTIP = _(
    "B0 for each orientation, seen from above the head. The outer ring is at the tilt shown."
)


class SpreadPicture:
    def __init__(self) -> None:
        self.widget = named(qt.QLabel(), "spread", _TOOLTIP)
        self.widget.setFixedSize(_SIDE, _SIDE)

    def draw(self, directions: Sequence[Sequence[float]]) -> None:
        self.widget.visible = bool(directions)
        if not directions:
            return
        upward = np.array([np.multiply(one, math.copysign(1, one[2])) for one in directions])
        tilts = np.degrees(np.arccos(np.clip(upward[:, 2], 0, 1)))
        ring = next(step for step in (15, 30, 45) if tilts.max() <= 2 * step + 0.01)
        pixmap = qt.QPixmap(_SIDE, _SIDE)
        pixmap.fill(qt.QColor("transparent"))
        painter, middle = qt.QPainter(pixmap), _SIDE / 2

        def write(x: float, y: float, text: str) -> None:
            painter.drawText(round(x) - 15, round(y) - 8, 30, 16, int(qt.Qt.AlignCenter), text)

        try:
            font = qt.QFont()
            font.setPixelSize(11)
            painter.setFont(font)
            painter.setRenderHint(qt.QPainter.Antialiasing)
            for rings in (1, 2):
                radius = _RADIUS * rings / 2
                painter.setPen(qt.QColor(FAINT))
                painter.drawEllipse(qt.QPointF(middle, middle), radius, radius)
            painter.setPen(ink(self.widget))
            write(_SIDE - 22, 22, f"{2 * ring}°")
            for letter, right, front in (("R", 1, 0), ("L", -1, 0), ("A", 0, 1), ("P", 0, -1)):
                write(middle + right * (_RADIUS + 9), middle - front * (_RADIUS + 9), letter)
            painter.setPen(qt.QColor(BLUE))
            for number, (tilt, vector) in enumerate(zip(tilts.tolist(), upward, strict=True), 1):
                turn, reach = math.atan2(vector[1], vector[0]), _RADIUS * tilt / (2 * ring)
                x, y = middle + reach * math.cos(turn), middle - reach * math.sin(turn)
                painter.drawEllipse(qt.QPointF(x, y), float(_DOT), float(_DOT))
                write(x, y, str(number))
        finally:
            painter.end()
        self.widget.setPixmap(pixmap)
