"""The tissue of the family's heads: two anatomies, texture, lesions and white-matter fibres."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage

import qsmkit
from harness import load
from qsmkit.core.space.volume import Array, Grid
from qsmkit.phantoms.anatomy import Anatomy
from qsmkit.sti import algebra
from qsmkit.sti.phantoms.bundles import wandering_fibres
from qsmkit.sti.phantoms.fibres import sampled, voxel_centres
from qsmkit.sti.phantoms.textures import blob, smooth_noise

# By label of the 2019 challenge head: six nuclei, thalamus, white and grey matter, CSF and blood.
LABEL_PPM = (0, 0.044, 0.13, 0.038, 0.1, 0.152, 0.111, 0.02, -0.03, 0.02, 0.019, 0.19)
_LABEL_MAGNITUDE = (0, 0.76, 0.55, 0.72, 0.62, 0.66, 0.58, 0.82, 0.78, 0.9, 1.0, 0.45)
_TEXTURE_SCALES_MM = (1.0, 2.0, 4.0, 8.0)
_WHITE_PPM, _VESSEL_PPM = -0.015, 0.08
_LESION_MAGNITUDE = 0.3


@dataclass(eq=False)
class Tissue:
    """χ in ppm, and the magnitude, which is 1 in fluid."""

    grid: Grid
    mask: Array
    chi: Array
    magnitude: Array


def procedural(grid: Grid, random: np.random.Generator) -> Tissue:
    anatomy = Anatomy(grid, random)
    return Tissue(grid, anatomy.mask, anatomy.chi, anatomy.magnitude)


def labelled(grid: Grid, radii_mm: Array, random: np.random.Generator) -> Tissue:
    """The 2019 challenge head, stretched to these half-widths, with each tissue's χ varied."""
    labels = _labels()
    points = labels.grid.to_ras(np.argwhere(labels.data[::4, ::4, ::4]) * 4)
    middle = (points.max(axis=0) + points.min(axis=0)) / 2
    stretch = np.ptp(points, axis=0) / 2 / radii_mm * [random.choice((-1, 1)), 1, 1]
    sources = voxel_centres(grid) * stretch.astype(np.float32) + middle.astype(np.float32)
    mask = sampled(labels.data > 0, labels.grid, sources) > 0.5
    tables = np.multiply(LABEL_PPM, random.uniform(0.7, 1.3, len(LABEL_PPM))), _LABEL_MAGNITUDE
    chi, magnitude = np.zeros((2, *grid.shape), np.float32)
    for image, table in zip((chi, magnitude), tables, strict=True):
        image[mask] = sampled(
            np.asarray(table, np.float32)[labels.data], labels.grid, sources[mask]
        )
    return Tissue(grid, mask, chi, magnitude)


def add_texture(tissue: Tissue, size_ppm: float, random: np.random.Generator) -> None:
    """Variation within each tissue, without which total variation would have it too easy."""
    for scale in _TEXTURE_SCALES_MM:
        share = size_ppm / len(_TEXTURE_SCALES_MM) ** 0.5
        tissue.chi += share * smooth_noise(tissue.grid, scale, random) * tissue.mask


def add_lesion(tissue: Tissue, where: Array, random: np.random.Generator) -> Array:
    """A bleed, or one time in four a calcification. Returns its share of each voxel."""
    radii = random.uniform(2.5, 5.5) * random.uniform(0.8, 1.25, 3)
    share = blob(tissue.grid, where, radii, random)
    tissue.chi += share * random.uniform(0.5, 1.8) * (-1 if random.random() < 0.25 else 1)
    tissue.magnitude += share * (_LESION_MAGNITUDE - tissue.magnitude)
    return share


def anisotropy(tissue: Tissue, random: np.random.Generator) -> tuple[Array, Array]:
    """What white matter's fibres add to χ along B0, and to the field, in ppm.

    Beside the tensor's field there is a shift inside the fibres that goes with sin² of their angle
    (Wharton and Bowtell, Magn Reson Med 73:1258), and one from the flow in vessels.
    """
    grid = tissue.grid
    fibres = wandering_fibres(tissue.mask, grid, random)
    white = ndimage.gaussian_filter(np.float32(tissue.chi < _WHITE_PPM), 1 / grid.voxel_size)
    strength = white * fibres.anisotropy / fibres.anisotropy[tissue.mask].mean()
    msa = strength * np.float32(random.uniform(0.015, 0.035))
    components = msa[..., None] * algebra.outer(fibres.direction)
    field = qsmkit.simulate_tensor_field(qsmkit.Volume(components, grid.affine), (0, 0, 1)).data
    cosine_squared = np.square(fibres.direction[..., 2])
    isotropic = qsmkit.simulate_field(qsmkit.Volume(msa / 3, grid.affine)).data
    shift = strength * np.float32(random.uniform(0.002, 0.012)) * (cosine_squared - 1)
    vessels = np.clip((tissue.chi - _VESSEL_PPM) / _VESSEL_PPM, 0, 1)
    shift += vessels * smooth_noise(grid, 2.0, random) * np.float32(random.uniform(0.005, 0.025))
    return msa * (cosine_squared - 1 / 3), field - isotropic + shift


@cache
def _labels() -> qsmkit.Volume:
    labels, mask = load("head-labels", "SegmentedModel", "BrainMask")
    known = (mask.data > 0) & (labels.data > 0) & (labels.data < len(LABEL_PPM))
    fluid = _LABEL_MAGNITUDE.index(1.0)
    return labels.with_data(np.where(known, labels.data, fluid * (mask.data > 0)).astype(np.uint8))
