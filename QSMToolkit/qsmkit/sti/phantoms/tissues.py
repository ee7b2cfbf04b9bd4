"""Mean susceptibility for a tensor phantom, from the tissue labels of the 2019 challenge head."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from qsmkit.core.space.volume import Array, Grid
from qsmkit.io.volumes import read_volume
from qsmkit.sti.deep.template import Pose
from qsmkit.sti.phantoms.fibres import Fibres, sampled
from qsmkit.sti.phantoms.textures import smooth_noise

# By label, in ppm above grey matter for white matter, and above zero for the rest.
_NUCLEI = {1: 0.044, 2: 0.1305, 3: 0.038, 4: 0.1, 5: 0.152, 6: 0.111, 7: 0.02}
_WHITE_MATTER = {8: -0.05}
_VEINS = {11: 0.19}
_STRIDE = 2


@dataclass(frozen=True, eq=False)
class Tissues:
    """One head's contrast in ppm, in three parts, so that each can be scaled apart."""

    grid: Grid
    mask: Array
    pose: Pose
    nuclei: Array
    white_matter: Array
    veins: Array

    def fitted(self, pose: Pose, points: Array, weights: tuple[float, float, float]) -> Array:
        """The weighted parts at RAS points of another head, which has this pose."""
        parts = self.nuclei, self.white_matter, self.veins
        total = sum(np.float32(weight) * part for weight, part in zip(weights, parts, strict=True))
        return sampled(np.asarray(total), self.grid, self.pose.placed(pose.normalised(points)))


def read_tissues(folder: Path) -> Tissues:
    """`SegmentedModel.nii.gz` and `BrainMask.nii.gz`, at half their resolution."""
    labels = read_volume(folder / "SegmentedModel.nii.gz")
    brain = read_volume(folder / "BrainMask.nii.gz").data > 0
    kept = (slice(None, None, _STRIDE),) * 3

    def part(values: dict[int, float]) -> Array:
        table = np.zeros(256, np.float32)
        table[list(values)] = list(values.values())
        image = table[labels.data.astype(np.uint8)] * brain
        return np.ascontiguousarray(ndimage.uniform_filter(image, _STRIDE + 1)[kept])

    grid = Grid(brain[kept].shape, labels.affine * [_STRIDE, _STRIDE, _STRIDE, 1])
    mask = brain[kept].copy()
    return Tissues(
        grid, mask, Pose.of(mask, grid), part(_NUCLEI), part(_WHITE_MATTER), part(_VEINS)
    )


def typical_mms(
    fibres: Fibres, tissues: Tissues, random: np.random.Generator, *, follows_fibres: bool = True
) -> Array:
    """The labelled head's nuclei and veins, texture, and white matter 0.04 ppm below grey.

    That white matter is where the fibres are, or else where the labelled head has its own.
    """
    mask, grid = fibres.mask, fibres.grid
    mms = -0.04 * follows_fibres * white_matter_share(fibres) + 0.005 * smooth_noise(
        grid, 3, random
    )
    mms[mask] += tissues.fitted(
        Pose.of(mask, grid), grid.to_ras(np.argwhere(mask)), (1, 0 if follows_fibres else 0.8, 1)
    )
    return np.asarray((mms - mms[mask].mean()) * mask, np.float32)


def white_matter_share(fibres: Fibres, level: float = 0.28, width: float = 0.06) -> Array:
    """A soft step from 0 to 1 where the fractional anisotropy passes `level`."""
    return np.asarray(0.5 + 0.5 * np.tanh((fibres.anisotropy - level) / (2 * width)))
