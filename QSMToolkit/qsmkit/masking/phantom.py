"""Objects without a skull, which are mapped whole."""

from __future__ import annotations

import numpy as np

from qsmkit.core.numerics.morphology import closed, eroded, main_parts, without_holes
from qsmkit.core.space.volume import Array, Volume
from qsmkit.masking.blocks import clefts, coarsened
from qsmkit.masking.brightness import levelled

# Low enough to take in a dim scalp.
_SIGNAL = 0.3
# Walls and gaps of up to twice this thickness count as part of the object.
_WALL_MM = 8.0
_LEAST_PART = 0.002
# A head has its skull between these depths.
_SHELL_MM = (5.0, 16.0)
_EVEN_WITHIN = 0.2
_LEAST_EVEN_SHARE = 0.8


def whole_phantom(image: Volume, edge: float) -> Array | None:
    """The object with its tubes and their walls, or None if it may have a skull.

    Tissue is near 1 in the image. The surface of the object is where it falls to `edge`.
    """
    coarse = coarsened(image, _SHELL_MM[0])
    signal = main_parts(coarse.data > _SIGNAL, _LEAST_PART)
    whole = main_parts(closed(signal, coarse.grid, _WALL_MM))
    outer, inner = (eroded(whole, coarse.grid, depth) for depth in _SHELL_MM)
    shell = levelled(coarse, whole).data[outer & ~inner]
    if np.count_nonzero(np.abs(shell - 1) < _EVEN_WITHIN) <= _LEAST_EVEN_SHARE * shell.size:
        return None
    return with_walls(image.with_data(image.data > edge))


def with_walls(signal: Volume) -> Array:
    """The larger parts of a boolean image, with their cavities and the narrow gaps between them."""
    parts = signal.with_data(main_parts(signal.data, _LEAST_PART))
    return without_holes(main_parts(parts.data | clefts(parts, _WALL_MM)))
