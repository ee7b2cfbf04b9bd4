"""Sections of volumes as PNG pictures for a web page."""

from __future__ import annotations

import base64
import io
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image
from scipy import ndimage

from qsmkit.core.space.volume import Array, Volume
from qsmkit.report.sections import NO_VALUE_COLOUR, PLANES, section

Outline = tuple[Volume, tuple[int, int, int]]

_PIXELS_ACROSS = 340


def data_address(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode("ascii")


def sections_png(
    volume: Volume,
    window: tuple[float, float],
    through: ArrayLike,
    extent: Array,
    *,
    planes: Sequence[str] = tuple(PLANES),
    within: Volume | None = None,
    outlines: Sequence[Outline] = (),
    pixels: int = _PIXELS_ACROSS,
    line_width: int = 1,
) -> bytes:
    """Planes side by side at one scale.

    They pass `through` one RAS point, or through one each. The picture is blue outside the mask
    `within`. `outlines` are masks with their colours.
    """
    size = extent[1] - extent[0]
    tiles = []
    for plane, point in zip(planes, np.broadcast_to(through, (len(planes), 3)), strict=True):
        width = max(round(pixels * size[PLANES[plane][0]] / size.max()), 2)
        low, high = window
        levels = (section(volume, plane, point, extent, width) - low) / (high - low or 1)
        tile = np.repeat(np.clip(levels * 255 + 0.5, 0, 255).astype(np.uint8)[..., None], 3, 2)
        if within is not None:
            tile[section(within, plane, point, extent, width) < 0.5] = NO_VALUE_COLOUR
        for mask, colour in outlines:
            inside = section(mask, plane, point, extent, width) > 0.5
            tile[inside & ~ndimage.binary_erosion(inside, iterations=line_width)] = colour
        tiles.append(tile)
    height = max(len(tile) for tile in tiles)
    padded = []
    for tile in tiles:
        framed = np.full((height, tile.shape[1] + 4, 3), 0 if within is None else NO_VALUE_COLOUR)
        top = (height - len(tile)) // 2
        framed[top : top + len(tile), 2:-2] = tile
        padded.append(framed.astype(np.uint8))
    picture, content = Image.fromarray(np.hstack(padded)), io.BytesIO()
    (picture if outlines or within else picture.convert("L")).save(content, "PNG")
    return content.getvalue()
