"""A procedural brain: folded cortex, white matter, ventricles, deep nuclei and veins.

Positions are RAS mm from the brain's centre, and susceptibilities are ppm relative to CSF.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from qsmkit.core.space.volume import Array, Grid, Vector

BRAIN_RADII_MM = (66.0, 82.0, 58.0)


@dataclass(frozen=True)
class _Tissue:
    chi: float
    magnitude: float


_FLUID = _Tissue(0.0, 1.0)
_GREY = _Tissue(0.015, 0.9)
_WHITE = _Tissue(-0.03, 0.78)
_VEIN = _Tissue(0.35, 0.4)

# Centre and radii in the right hemisphere; the left one mirrors them.
_STRUCTURES: dict[str, tuple[Vector, Vector, _Tissue]] = {
    "thalamus": ((11, -12, 0), (9, 14, 9), _Tissue(0.02, 0.82)),
    "caudate": ((14, 18, 8), (5, 10, 8), _Tissue(0.06, 0.76)),
    "putamen": ((27, 6, 0), (6, 16, 10), _Tissue(0.07, 0.72)),
    "pallidum": ((19, 3, -2), (4, 9, 6), _Tissue(0.17, 0.55)),
    "red nucleus": ((5, -14, -14), (3.5, 3.5, 4), _Tissue(0.11, 0.62)),
    "substantia nigra": ((11, -9, -19), (3.5, 7, 4), _Tissue(0.15, 0.58)),
    "dentate": ((15, -46, -30), (6, 8, 5), _Tissue(0.1, 0.66)),
    "ventricle": ((8, -2, 17), (5, 27, 6), _FLUID),
}
_FOLD_WAVES = 24
_FOLD_WAVELENGTH_MM = 24.0
_VEINS = 14


class Anatomy:
    """χ, magnitude and mask of one brain. The same seed gives the same brain on any grid."""

    face: tuple[Vector, Vector] = ((0, 18, -44), (52, 66, 38))
    # Centre and radius: the frontal and sphenoid sinuses, and the mastoids.
    cavities: tuple[tuple[Vector, float], ...] = (
        ((0, 56, -58), 10.0),
        ((0, 14, -69), 9.0),
        ((50, -6, -53), 7.0),
        ((-50, -6, -53), 7.0),
    )
    base_decay = 6.0
    """The R2* in 1/s for each tesla that is not due to χ."""

    def __init__(self, grid: Grid, random: np.random.Generator) -> None:
        self._edge_mm = grid.mean_voxel_size
        self.positions = grid.to_ras(np.moveaxis(np.indices(grid.shape), 0, -1)).astype(np.float32)
        self.mask = depth_inside(self.positions, (0, 0, 0), BRAIN_RADII_MM) > 0
        self._points = self.positions[self.mask]
        self._chi = np.full(len(self._points), _FLUID.chi, np.float32)
        self._magnitude = np.full(len(self._points), _FLUID.magnitude, np.float32)

        self._paint_cortex(random)
        mirrored = self._points.copy()
        mirrored[:, 0] = np.abs(mirrored[:, 0])
        for centre, radii, tissue in _STRUCTURES.values():
            self._paint(depth_inside(mirrored, centre, radii), tissue)
        for _ in range(_VEINS):
            self._paint_vein(random)

        self.chi, self.magnitude = np.zeros((2, *grid.shape), np.float32)
        self.chi[self.mask], self.magnitude[self.mask] = self._chi, self._magnitude

    def depth(self, grown: float) -> Array:
        """In mm inside the brain's surface, after that has moved outward by `grown`."""
        right, anterior, superior = (radius + grown for radius in BRAIN_RADII_MM)
        return depth_inside(self.positions, (0, 0, 0), (right, anterior, superior))

    def has_room_at(self, _position: Array) -> bool:
        return True

    def _paint(self, depth_mm: Array, tissue: _Tissue) -> None:
        share = np.clip(0.5 + depth_mm / self._edge_mm, 0, 1)
        self._chi += share * (tissue.chi - self._chi)
        self._magnitude += share * (tissue.magnitude - self._magnitude)

    def _paint_cortex(self, random: np.random.Generator) -> None:
        """Sulci follow the zero crossings of a random wave pattern, down from the surface."""
        pattern = np.zeros(len(self._points), np.float32)
        wavenumber = 2 * np.pi / _FOLD_WAVELENGTH_MM
        for _ in range(_FOLD_WAVES):
            wave = (wavenumber * _direction(random)).astype(np.float32)
            pattern += np.sin(self._points @ wave + random.uniform(0, 2 * np.pi))
        to_fold = np.abs(pattern) / (wavenumber * np.sqrt(_FOLD_WAVES / 6))
        to_fold = np.minimum(to_fold, np.abs(self._points[:, 0]))
        depth = depth_inside(self._points, (0, 0, 0), BRAIN_RADII_MM)
        below_pia = np.minimum(depth - 1.5, np.hypot(to_fold, np.maximum(depth - 13, 0)) - 0.4)
        self._paint(below_pia, _GREY)
        self._paint(below_pia - 2.2, _WHITE)

    def _paint_vein(self, random: np.random.Generator) -> None:
        centre = _direction(random) * BRAIN_RADII_MM * random.uniform(0.45, 0.85)
        axis, bend = _direction(random), _direction(random)
        offset = self._points - centre.astype(np.float32)
        along = np.clip(offset @ axis.astype(np.float32), -16, 16)
        offset -= np.outer(along, axis) + np.outer(along**2 / 50, np.cross(axis, bend))
        self._paint(random.uniform(0.7, 1.2) - np.linalg.norm(offset, axis=1), _VEIN)


def slab(voxel_size: Vector, tilt_degrees: float, radii: Vector) -> Grid:
    """A grid tilted about the left-right axis that holds an ellipsoid with room to spare."""
    rotation = Rotation.from_euler("x", tilt_degrees, degrees=True).as_matrix()
    half_extent = np.linalg.norm(rotation.T * radii, axis=1) + 8
    shape = 4 * np.ceil(half_extent / 2 / voxel_size).astype(int)
    affine = np.eye(4)
    affine[:3, :3] = rotation * voxel_size
    affine[:3, 3] = -affine[:3, :3] @ (shape - 1) / 2
    return Grid(tuple(shape.tolist()), affine)


def depth_inside(points: Array, centre: Vector, radii: Vector) -> Array:
    """Roughly the distance in mm inside an ellipsoid's surface; negative outside."""
    scaled = (points - np.array(centre, np.float32)) / np.array(radii, np.float32)
    return np.asarray((1 - np.linalg.norm(scaled, axis=-1)) * min(radii))


def _direction(random: np.random.Generator) -> Array:
    vector = random.normal(size=3)
    return np.asarray(vector / np.linalg.norm(vector))
