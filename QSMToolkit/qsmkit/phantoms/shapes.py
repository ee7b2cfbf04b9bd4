"""Smooth solids on an upright grid. Each is its depth in mm, which is negative outside."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline

from qsmkit.core.space.volume import Array, Vector

Knots = Sequence[tuple[float, float, float, float]]
"""Points on a tube's axis, each with the radius there."""

FAR = -12.0
_PIECES_PER_KNOT = 3


class Shapes:
    """`axes` are the rising x, y and z of the voxels."""

    def __init__(self, axes: Sequence[Array]) -> None:
        self._axes = [axis.astype(np.float32) for axis in axes]
        self.x, self.y, self.z = np.ix_(*self._axes)

    def empty(self) -> Array:
        return np.full([len(axis) for axis in self._axes], FAR, np.float32)

    def ellipsoids(self, centre: Vector, radii: Vector, pitch: float = 0.0) -> Array:
        """One on each side of the midline. A positive `pitch`, in radians, lifts their fronts."""
        x, y, z = np.abs(self.x) - centre[0], self.y - centre[1], self.z - centre[2]
        cosine, sine = np.float32(np.cos(pitch)), np.float32(np.sin(pitch))
        turned = x, cosine * y + sine * z, cosine * z - sine * y
        scaled = [(offset / radius) ** 2 for offset, radius in zip(turned, radii, strict=True)]
        reach = np.sqrt(sum(scaled)) + np.float32(1e-6)
        slope = np.sqrt(sum(part / radius**2 for part, radius in zip(scaled, radii, strict=True)))
        return np.asarray(reach * (1 - reach) / (slope + np.float32(1e-6 / min(radii))))

    def tubes(self, *courses: Knots, margin: float = 3.0) -> Array:
        """Each with its mirror image. Further than `margin` from them, the depth may be `FAR`."""
        depth = self.empty()
        for knots in courses:
            steps = np.linspace(0, len(knots) - 1, _PIECES_PER_KNOT * (len(knots) - 1) + 1)
            curve = CubicSpline(range(len(knots)), knots)(steps)
            for side in (curve, curve * (-1, 1, 1, 1)):
                for start, end in pairwise(side):
                    self.add_segment(depth, start, end, margin)
        return depth

    def add_segment(self, depth: Array, start: Array, end: Array, margin: float = 3.0) -> None:
        """Join a cone with round ends to `depth`. Both ends are x, y, z and a radius."""
        reach = max(start[3], end[3]) + margin
        low, high = np.minimum(start, end) - reach, np.maximum(start, end) + reach
        block = tuple(
            slice(*np.searchsorted(a, (low[n], high[n]))) for n, a in enumerate(self._axes)
        )
        offsets = np.ix_(*(axis[block[n]] - start[n] for n, axis in enumerate(self._axes)))
        step = end - start
        along = sum(offset * step[n] for n, offset in enumerate(offsets)) / (step[:3] @ step[:3])
        along = np.clip(along, 0, 1)
        away = np.sqrt(sum((offset - along * step[n]) ** 2 for n, offset in enumerate(offsets)))
        depth[block] = np.maximum(depth[block], start[3] + along * step[3] - away)


def joined(first: Array, second: Array, rounding: float) -> Array:
    """The union of two solids, with the crease between them filled in over `rounding` mm."""
    near = np.maximum(rounding - np.abs(first - second), 0)
    return np.asarray(np.maximum(first, second) + near**2 / (4 * rounding))


def shared(first: Array, second: Array, rounding: float) -> Array:
    """What two solids have in common, with its edges rounded."""
    return -joined(-first, -second, rounding)
