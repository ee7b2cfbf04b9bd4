"""Arrays as Qt pictures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import qt

from qsmkit.core.space.volume import Array

_SWATCH_PIXELS = 10


def grey_pixmap(picture: Array, low: float, high: float) -> Any:
    """Goes through the PGM format, since PythonQt cannot hand a buffer to QImage."""
    levels = np.clip((picture - low) * (255 / (high - low)) + 0.5, 0, 255).astype(np.uint8)
    header = f"P5 {levels.shape[1]} {levels.shape[0]} 255\n".encode("ascii")
    pixmap = qt.QPixmap()
    pixmap.loadFromData(qt.QByteArray(header + levels.tobytes()))
    return pixmap


def swatch(colour: Sequence[float]) -> Any:
    """An icon of one colour, whose red, green and blue run from 0 to 1."""
    pixmap = qt.QPixmap(_SWATCH_PIXELS, _SWATCH_PIXELS)
    pixmap.fill(qt.QColor(*(round(255 * channel) for channel in colour)))
    return qt.QIcon(pixmap)
