"""The example's brain, with lobes, gyri, ventricles, nuclei, a cerebellum and branching veins.

Parts are placed at about their MNI coordinates, in the right half, which the left mirrors.
"""

from __future__ import annotations

from functools import reduce

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from qsmkit.core.base.errors import InputError
from qsmkit.core.space.volume import Array, Grid, Vector
from qsmkit.phantoms.shapes import Knots, Shapes, joined, shared

# The grid's origin in MNI space. The template is larger than most heads.
_CENTRE, _SCALE = np.array([0.0, -17.0, 6.0]), 0.9
_HALF_EXTENT_MM, _HEAD_MM = np.array([68.0, 84.0, 70.0]), 10.0

# χ in ppm, the magnitude at TE = 0, and the R2* per tesla that is not due to χ.
Tissue = tuple[float, float, float]
_FLUID, _GREY, _WHITE = (0.0, 0.6, 2.0), (0.02, 0.8, 5.0), (-0.03, 0.97, 6.0)
_BLOOD = (0.32, 0.7, 8.0)

_LOBES: tuple[tuple[Vector, Vector, float], ...] = (
    ((4, -20, 20), (63, 80, 56), 0.0),
    ((8, 22, 16), (46, 46, 36), -0.15),
    ((8, -62, 8), (43, 40, 24), 0.0),
    ((39, -22, -11), (24, 48, 22), -0.35),
)
_STEM: Knots = ((7, -18, -8, 10), (2, -27, -30, 14), (1, -37, -48, 9), (0, -42, -60, 7))
_PEDUNCLE: Knots = ((8, -30, -32, 7), (19, -44, -35, 8), (20, -58, -35, 10))
_CALLOSUM: Knots = ((0, 16, 1, 3), (0, 27, 9, 6), (0, 10, 24, 4), (0, -20, 27, 4), (0, -39, 16, 7))
_VENTRICLES: tuple[Knots, ...] = (
    ((14, 27, 4, 3), (7, 14, 12, 5), (9, -8, 21, 5), (17, -30, 21, 5), (27, -44, 9, 6)),
    ((27, -44, 9, 6), (29, -58, 5, 3.5), (23, -76, 4, 1)),
    ((27, -44, 9, 5), (33, -32, -4, 2.5), (30, -10, -19, 1.5)),
    ((0, -32, -8, 1), (0, -43, -29, 5), (0, -46, -45, 1.5)),
)
_NUCLEI: dict[str, tuple[Knots, Tissue]] = {
    "thalamus": (((8, -9, 7, 6), (12, -19, 7, 9.5), (17, -28, 5, 6.5)), (0.015, 0.88, 6.0)),
    "caudate": (
        ((12, 15, 2, 6), (15, 8, 13, 5), (17, -8, 21, 3), (21, -28, 21, 1.5)),
        (0.06, 0.82, 6.0),
    ),
    "putamen": (((22, 12, -2, 6), (27, 1, 1, 6.5), (30, -15, 2, 3.5)), (0.07, 0.82, 6.0)),
    "upper putamen": (((23, 9, 5, 4), (27, -1, 8, 4.5), (29, -13, 7, 2.5)), (0.06, 0.82, 6.0)),
    "pallidum": (((14, 4, -2, 3), (19, -3, -1, 4.8), (24, -12, -1, 2.5)), (0.17, 0.82, 7.0)),
    "red nucleus": (((5, -19, -8, 3.6), (5, -21, -10, 3.6)), (0.12, 0.85, 7.0)),
    "substantia nigra": (
        ((7, -12, -12, 2.6), (11, -17, -13, 3.2), (13, -23, -13, 2)),
        (0.16, 0.85, 7.0),
    ),
    "dentate": (((12, -52, -32, 3), (18, -58, -35, 4.5), (13, -66, -35, 3)), (0.1, 0.85, 7.0)),
}
_DEEP_VEINS: tuple[Knots, ...] = (
    ((3, -1, 9, 1), (2.5, -17, 13, 1.3), (2, -34, 6, 1.5), (0, -48, 8, 2), (0, -70, -4, 2)),
    ((3, -1, 9, 1), (10, -4, 15, 1), (16, -20, 19, 0.7)),
    ((3, -1, 9, 0.9), (3, 14, 7, 0.8), (11, 28, 5, 0.6)),
    ((14, -2, -12, 0.7), (21, -20, -11, 1), (14, -36, -2, 1.1), (1, -45, 7, 1.2)),
)
_CORTEX_MM, _SULCUS_MM, _SPACE_MM = 3.0, 0.7, 2.0
_FOLD_WAVES, _FOLD_WAVELENGTH_MM = 16, 30.0
_FOLIUM_MM = 7.0
_VEIN_STEP_MM, _THINNEST_VEIN_MM = 4.5, 0.45


def _from_mni(position: Vector) -> Vector:
    right, anterior, superior = (_SCALE * (position - _CENTRE)).tolist()
    return right, anterior, superior


def upright_slab(voxel_size: Vector, tilt_degrees: float, *, with_head: bool) -> Grid:
    """A grid that just holds the brain, or the head."""
    if tilt_degrees:
        raise InputError("simulated head", "the realistic one cannot be tilted", "Give no tilt")
    half_extent = _HALF_EXTENT_MM + with_head * _HEAD_MM
    shape = 4 * np.ceil(half_extent / 2 / voxel_size).astype(int)
    affine = np.diag([*voxel_size, 1.0])
    affine[:3, 3] = -(shape - 1) / 2 * voxel_size
    return Grid(tuple(shape.tolist()), affine)


class Brain:
    """It has the members of `Anatomy`, on an `upright_slab`."""

    face: tuple[Vector, Vector] = (_from_mni((0, 5, -48)), (56, 62, 42))
    # The frontal and sphenoid sinuses, and the mastoids.
    cavities: tuple[tuple[Vector, float], ...] = (
        (_from_mni((0, 54, -44)), 9.0),
        (_from_mni((0, 16, -48)), 9.0),
        (_from_mni((62, -26, -54)), 6.0),
        (_from_mni((-62, -26, -54)), 6.0),
    )

    def __init__(self, grid: Grid, random: np.random.Generator) -> None:
        self._grid, self._random = grid, random
        self.positions = grid.to_ras(np.moveaxis(np.indices(grid.shape), 0, -1)).astype(np.float32)
        self._spacing = (grid.voxel_size / _SCALE).tolist()
        lines = self.positions[:, 0, 0, 0], self.positions[0, :, 0, 1], self.positions[0, 0, :, 2]
        self._shapes = shapes = Shapes([line / _SCALE + _CENTRE[n] for n, line in enumerate(lines)])
        self._tissues = np.stack([np.full(grid.shape, value, np.float32) for value in _FLUID])

        cerebrum = reduce(lambda a, b: joined(a, b, 9), (shapes.ellipsoids(*one) for one in _LOBES))
        cerebellum = shapes.ellipsoids((17, -61, -33), (35, 28, 22))
        stem = shapes.tubes(_STEM, _PEDUNCLE, margin=12)
        self._cavity = joined(joined(cerebrum, cerebellum, 14), stem, 9) + _SPACE_MM
        self._cavity = np.where(
            stem > -11, self._cavity, joined(cerebrum, cerebellum, 14) + _SPACE_MM
        )
        self.mask = self._cavity > 0

        self._paint_cerebrum(shared(cerebrum, -cerebellum - 1.5, 4))
        self._paint_cerebellum(cerebellum)
        self._paint(stem, _WHITE)
        for knots, tissue in _NUCLEI.values():
            self._paint(shapes.tubes(knots), tissue)
        self._fluid = np.maximum(
            shapes.tubes(*_VENTRICLES), shapes.ellipsoids((0, -13, 0), (2, 15, 8))
        )
        self._paint(self._fluid, _FLUID)
        self._paint(self._veins(cerebrum), _BLOOD)
        self.chi, density, self.base_decay = self._tissues * self.mask
        self.magnitude = density**2
        outside = ndimage.distance_transform_edt(~self.mask, grid.voxel_size).astype(np.float32)
        outside = ndimage.gaussian_filter(outside, 1.0)
        self._depth = np.where(self._cavity > -2, _SCALE * self._cavity, 0.5 - outside)

    def depth(self, grown: float) -> Array:
        """In mm inside the skull's inner surface, after that has moved outward by `grown`."""
        return self._depth + np.float32(grown)

    def has_room_at(self, position: Array) -> bool:
        """Whether a spot would lie in tissue, well below the surface."""
        voxel = tuple(np.rint(np.linalg.solve(self._grid.affine, [*position, 1])[:3]).astype(int))
        return bool(self._cavity[voxel] > 14 and self._fluid[voxel] < -5 and abs(position[0]) > 8)

    def _paint(self, depth: Array, tissue: Tissue) -> None:
        share = np.clip(0.5 + depth / np.float32(np.mean(self._spacing)), 0, 1)
        for values, value in zip(self._tissues, tissue, strict=True):
            values += share * (value - values)

    def _paint_cerebrum(self, outer: Array) -> None:
        shapes = self._shapes
        x, y, z = np.abs(shapes.x), shapes.y, shapes.z
        # The hemispheres part everywhere but in the middle, and the insula lies under a fissure.
        core = np.maximum(
            shapes.ellipsoids((0, -7, 6), (40, 34, 21)), shapes.tubes(_CALLOSUM, margin=8)
        )
        medial = np.hypot(x, np.maximum(core + 4, 0)) - 1
        insula = np.hypot(x - 41 + (y / 17) ** 2, np.maximum(np.hypot(y / 1.5, z - 3) - 15, 0))
        beyond = np.maximum(np.maximum(41 - x, np.abs(y + 8) - 32), 0)
        fissure = np.minimum(insula, np.hypot(z - 2 + 0.35 * y, beyond)) - 1.2

        normals = np.stack(
            np.gradient(ndimage.gaussian_filter(outer, 4 / np.array(self._spacing)), *self._spacing)
        )
        normals /= np.maximum(np.linalg.norm(normals, axis=0), 0.5)
        surface = [
            axis - outer * normal for axis, normal in zip((shapes.x, y, z), normals, strict=True)
        ]
        deep = np.maximum(shapes.ellipsoids((0, -12, 4), (46, 50, 28)), 0)
        sulci = np.minimum(
            self._sulci(surface, outer + 3 * deep, 19),
            self._sulci([20 * np.sign(shapes.x) + 0.3 * shapes.x, y, z], medial + 3 * deep, 10),
        )
        below_pia = shared(shared(outer, np.minimum(medial, fissure), 5), sulci, 3.5)
        self._paint(below_pia, _GREY)
        self._paint(below_pia - _CORTEX_MM, _WHITE)

    def _sulci(self, surface: list[Array], depth: Array, deepest: float) -> Array:
        """The distance to clefts that go down from the zeros of a wave pattern on a surface."""
        wavenumber = 2 * np.pi / _FOLD_WAVELENGTH_MM
        waves = wavenumber * Rotation.random(_FOLD_WAVES, self._random).apply((1, 0, 0))
        pattern, relief = np.zeros((2, *depth.shape), np.float32)
        for number, wave in enumerate(waves.tolist()):
            angle = sum(part * axis for part, axis in zip(wave, surface, strict=True))
            pattern += np.sin(angle + self._random.uniform(0, 2 * np.pi))
            if number < 3:
                relief += np.sin(0.6 * angle)
        slope = np.linalg.norm(np.gradient(pattern, *self._spacing), axis=0)
        across = np.abs(pattern) / (slope + 0.05)
        past_floor = np.maximum(depth - deepest * (0.85 + 0.12 * relief), 0)
        return np.asarray(np.hypot(across, past_floor) - _SULCUS_MM)

    def _paint_cerebellum(self, outer: Array) -> None:
        """Its folia fan out from the peduncles."""
        y, z = self._shapes.y + 44, self._shapes.z + 33
        turn = np.arctan2(z, -y - 0.012 * self._shapes.x**2 + 6) * (30 / _FOLIUM_MM)
        across = np.abs(turn % 1 - 0.5) * _FOLIUM_MM
        below_pia = np.minimum(outer, np.hypot(across, np.maximum(outer - 9, 0)) + 0.1)
        self._paint(below_pia, _GREY)
        self._paint(below_pia - _CORTEX_MM, _WHITE)

    def _veins(self, cerebrum: Array) -> Array:
        """The deep veins, those of the white matter, and trees that lie on the cortex."""
        shapes, random = self._shapes, self._random
        depth = shapes.tubes(*_DEEP_VEINS)
        corner = np.array([axis.flat[0] for axis in (shapes.x, shapes.y, shapes.z)])
        slopes = np.gradient(cerebrum, *self._spacing)

        def onto_cortex(point: Array) -> Array:
            voxel = tuple(
                np.clip(
                    np.rint((point - corner) / self._spacing).astype(int),
                    0,
                    np.subtract(depth.shape, 1),
                )
            )
            return np.asarray(point - (cerebrum[voxel] - 3) * np.array([s[voxel] for s in slopes]))

        def grow(start: Array, heading: Array, radius: float, *, on_cortex: bool) -> None:
            for _ in range(random.integers(3, 6) if on_cortex else 3):
                end = start + _VEIN_STEP_MM * heading + random.normal(0, 0.7, 3)
                end = onto_cortex(end) if on_cortex else end
                shapes.add_segment(depth, np.append(start, radius), np.append(end, radius))
                start, heading = end, (end - start) / np.linalg.norm(end - start)
            if radius * 0.75 > _THINNEST_VEIN_MM:
                fork = 0.5 * np.cross(
                    heading, start - _CENTRE if on_cortex else random.normal(size=3)
                )
                fork *= 0.5 / np.linalg.norm(fork)
                for side in (fork, -fork):
                    grow(start, heading + side, radius * 0.75, on_cortex=on_cortex)

        for side in (1, -1):
            for angle in np.linspace(0.5, 2.7, 5) + random.normal(0, 0.08, 5):
                top = _CENTRE + np.array([3 * side, 80 * np.cos(angle), 68 * np.sin(angle)])
                grow(
                    onto_cortex(onto_cortex(top)), np.array([side, 0.2, -0.2]), 1.15, on_cortex=True
                )
            for front in np.linspace(-38, 16, 5) + random.normal(0, 1.5, 5):
                wall = np.array([side * (16 - 0.15 * front), front, 22 - 0.004 * (front + 15) ** 2])
                grow(wall, np.array([side, front / 70 + 0.15, 0.1]), 0.65, on_cortex=False)
        return depth
