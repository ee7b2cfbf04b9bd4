"""Arrays as Qt pictures."""

from typing import Any

import numpy as np
import qt

from qsmkit.core.space.volume import Array


def grey_pixmap(picture: Array, low: float, high: float) -> Any:
    """Goes through the PGM format, since PythonQt cannot hand a buffer to QImage."""
    levels = np.clip((picture - low) * (255 / (high - low)) + 0.5, 0, 255).astype(np.uint8)
    header = f"P5 {levels.shape[1]} {levels.shape[0]} 255\n".encode("ascii")
    pixmap = qt.QPixmap()
    pixmap.loadFromData(qt.QByteArray(header + levels.tobytes()))
    return pixmap
