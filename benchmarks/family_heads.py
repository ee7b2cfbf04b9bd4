"""A seeded family of simulated heads, as local fields with a known answer."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

import family_tissue as tissues
import qsmkit
from qsmkit.core.base.progress import silent
from qsmkit.core.mri.units import radians_per_ppm
from qsmkit.core.numerics.fft import fast_size
from qsmkit.core.space.volume import Array, Grid, Shape, Vector
from qsmkit.phantoms.anatomy import BRAIN_RADII_MM, slab
from qsmkit.sti.phantoms.textures import blob

# Field strength in tesla, echo time in seconds, and the voxel in mm.
_PROTOCOLS: tuple[tuple[float, float, Vector], ...] = (
    (3.0, 0.020, (1.5, 1.5, 1.5)),
    (1.5, 0.035, (2.0, 2.0, 2.0)),
    (3.0, 0.016, (1.0, 1.0, 2.0)),
    (7.0, 0.009, (1.2, 1.2, 1.2)),
    (1.5, 0.028, (1.3, 1.3, 2.0)),
    (3.0, 0.020, (1.0, 1.0, 1.0)),
    (7.0, 0.010, (0.7, 0.7, 0.7)),
)
# Tissue is drawn on a finer grid than the scan's, so that no solver's model is exactly right.
_FINENESS, _FINEST_MM = 1.5, 0.6
_LESIONS, LONE_ERRORS, _TOUCHING_ERRORS = 4, 6, 2
_DEPTH_MM, _SPACING_MM = 9.0, 12.0
_FLUID_MAGNITUDE = 0.95


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """`snr` is that of fluid. A `filtered` field has been through V-SHARP, as a real one has."""

    seed: int
    field_strength: float
    echo_time: float
    voxel_size: Vector
    tilt_degrees: float
    snr: float
    labelled: bool
    lesions: bool
    errors: bool
    tensors: bool
    filtered: bool

    @classmethod
    def of(cls, seed: int) -> Recipe:
        random = np.random.default_rng([seed, 0])
        field_strength, echo_time, voxel_size = _PROTOCOLS[seed % len(_PROTOCOLS)]
        return cls(
            seed=seed,
            field_strength=field_strength,
            echo_time=echo_time,
            voxel_size=voxel_size,
            tilt_degrees=float(random.choice((0, 0, 10, 20, 30))),
            snr=float(random.choice((20, 35, 60, 100, 150))),
            labelled=seed % 2 == 0,
            lesions=seed % 3 != 2,
            errors=seed % 4 != 1,
            tensors=seed % 5 in (1, 3),
            filtered=random.random() < 0.3,
        )

    def __str__(self) -> str:
        voxel = "×".join(f"{side:g}" for side in self.voxel_size)
        traits = ("labelled", "lesions", "errors", "tensors", "filtered")
        scan = f"{self.field_strength:g} T, {voxel} mm, {self.tilt_degrees:g}°, SNR {self.snr:g}"
        return ", ".join([scan, *(trait for trait in traits if getattr(self, trait))])


@dataclass(frozen=True, eq=False, kw_only=True)
class Head:
    """Fields and χ are in ppm. `errors` are numbered from 1, those that touch a lesion last."""

    field: qsmkit.Volume
    mask: qsmkit.Volume
    magnitude: qsmkit.Volume
    chi: Array
    lesions: Array
    errors: Array
    fluid: Array


def simulate(recipe: Recipe) -> Head:
    """The complex signal of one echo, cut in k-space, with noise, and unwrapped but for errors."""
    random = np.random.default_rng([recipe.seed, 1])
    grid = slab(recipe.voxel_size, recipe.tilt_degrees, BRAIN_RADII_MM)
    fine, shares = _tissue(recipe, _finer(grid), random)
    fine_field = qsmkit.simulate_field(qsmkit.Volume(fine.chi, fine.grid.affine)).data
    chi, field = _cut(fine.chi, grid.shape), _cut(fine_field, grid.shape)
    mask = _cut(fine.mask.astype(np.float32), grid.shape) > 0.5
    lesions = _cut(shares, grid.shape) > 0.5

    scale = np.float32(radians_per_ppm(recipe.echo_time, recipe.field_strength))
    echo = _cut(fine.magnitude * np.exp(np.complex64(1j) * scale * fine_field), grid.shape)
    noise = random.standard_normal((2, *grid.shape), np.float32) / np.float32(recipe.snr)
    echo = echo * np.exp(np.complex64(-1j) * scale * field) + noise[0] + 1j * noise[1]
    field += np.angle(echo) / scale
    if recipe.tensors:
        more_chi, more_field = tissues.anisotropy(tissues.Tissue(grid, mask, chi, chi), random)
        chi, field = chi + more_chi, field + more_field

    local, inside = (qsmkit.Volume(data, grid.affine) for data in (field * mask, mask))
    if recipe.filtered:
        choice = qsmkit.RunSettings().choose("background", "vsharp")["background"]
        result = choice.method.run(local, inside, None, choice.settings, silent)
        local, inside = result.field, result.mask
    errors = np.zeros(grid.shape, np.uint8)
    if recipe.errors:
        errors = _add_errors(local, inside.data, lesions, 2 * np.pi / float(scale), random)
    return Head(
        field=local,
        mask=inside,
        magnitude=local.with_data(np.abs(echo) * inside.data),
        chi=chi * inside.data,
        lesions=lesions,
        errors=errors,
        fluid=_cut((fine.magnitude > _FLUID_MAGNITUDE).astype(np.float32), grid.shape) > 0.5,
    )


def _tissue(
    recipe: Recipe, grid: Grid, random: np.random.Generator
) -> tuple[tissues.Tissue, Array]:
    """The tissue, and the share of each voxel that is lesion."""
    if recipe.labelled:
        tissue = tissues.labelled(grid, np.array(BRAIN_RADII_MM), random)
    else:
        tissue = tissues.procedural(grid, random)
    tissues.add_texture(tissue, random.uniform(0.002, 0.008), random)
    shares = np.zeros(grid.shape, np.float32)
    free = _shrunk(tissue.mask, grid, _DEPTH_MM)
    for _ in range(_LESIONS * recipe.lesions):
        shares += tissues.add_lesion(tissue, free, random)
        free &= _shrunk(shares == 0, grid, _SPACING_MM)
    return tissue, shares


def _add_errors(
    field: qsmkit.Volume, mask: Array, lesions: Array, turn: float, random: np.random.Generator
) -> Array:
    """Patches from one voxel to 10 mm across that are off by 0.4 to 1 turn of phase.

    A fit over several echoes, of which only the later ones are wrong, gives less than a turn.
    """
    grid, labels = field.grid, np.zeros(mask.shape, np.uint8)
    apart = _shrunk(~lesions, grid, _SPACING_MM) & _shrunk(mask, grid, 2.0)
    rim = ndimage.binary_dilation(lesions) & ~lesions
    for index in range(LONE_ERRORS + _TOUCHING_ERRORS * bool(lesions.any())):
        lone = index < LONE_ERRORS
        radius = random.uniform(0.5, 4) if lone else random.uniform(2, 3.5)
        where = (apart if lone else rim) & _shrunk(labels == 0, grid, _SPACING_MM / (2 - lone))
        patch = (blob(grid, where, radius * random.uniform(0.7, 1.3, 3), random) > 0.5) & mask
        field.data[patch] += random.choice((-1, 1)) * random.uniform(0.4, 1) * turn
        labels[patch] = index + 1
    return labels


def _finer(grid: Grid) -> Grid:
    factors = np.minimum(_FINENESS, grid.voxel_size / _FINEST_MM)
    shape = tuple(fast_size(int(size)) for size in np.multiply(grid.shape, factors))
    return Grid(shape, grid.affine @ np.diag([*np.divide(grid.shape, shape), 1]))


def _cut(image: Array, shape: Shape) -> Array:
    for axis, size in enumerate(shape):
        image = signal.resample(image, size, axis=axis)
    return np.ascontiguousarray(image)


def _shrunk(mask: Array, grid: Grid, depth_mm: float) -> Array:
    sizes = 2 * np.ceil(depth_mm / grid.voxel_size).astype(int) + 1
    return np.asarray(ndimage.minimum_filter(mask, sizes))
