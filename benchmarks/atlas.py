"""The CIT168 atlas (Pauli et al., Sci Data 2018), fitted to a head as a reference for its mask."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cache
from typing import Any

import nibabel
import numpy as np
import SimpleITK as sitk  # noqa: N813
from scipy import ndimage

import qsmkit
from harness import DATA
from qsmkit.core.space.resample import resample
from qsmkit.core.space.volume import Array, Volume
from qsmkit.masking.blocks import coarsened

_FOLDER = DATA / "atlas-cit168"
_NUCLEI = ("Putamen", "Caudate", "Pallidus", "Nigra", "Red Nucleus", "Subthalamic")


@dataclass(frozen=True, eq=False)
class Anatomy:
    """On the head's grid. `depth` is in mm below the brain's surface, and negative outside it."""

    depth: Array
    nuclei: Array


def anatomy_of(brain: Volume) -> Anatomy:
    """The affine fit of the atlas's outline to a boolean mask, by least squares.

    Twelve parameters cannot follow a hole or a leak, so those show against the fitted atlas.
    """
    depth, nuclei = _atlas()
    method = sitk.ImageRegistrationMethod()
    method.SetMetricAsMeanSquares()
    method.SetInterpolator(sitk.sitkLinear)
    method.SetOptimizerAsConjugateGradientLineSearch(1.0, 30, maximumStepSizeInPhysicalUnits=2.0)
    method.SetOptimizerScalesFromPhysicalShift()
    method.SetShrinkFactorsPerLevel([3])
    method.SetSmoothingSigmasPerLevel([3])
    outline = depth.with_data(depth.data > 0)
    fixed = _image(outline)
    moving = _image(coarsened(brain.with_data(brain.data.astype(np.float32)), 4.0))

    (crown, width), (own_crown, own_width) = _crown(outline), _crown(brain)
    rigid = sitk.Similarity3DTransform()
    rigid.SetCenter(crown.tolist())
    rigid.SetTranslation((own_crown - crown).tolist())
    rigid.SetScale(own_width / width)
    method.SetInitialTransform(rigid)
    method.Execute(fixed, moving)
    affine = sitk.AffineTransform(rigid.GetMatrix(), rigid.GetTranslation(), rigid.GetCenter())
    method.SetInitialTransform(affine)
    method.Execute(fixed, moving)

    to_head = np.eye(4)
    to_head[:3, :3] = np.reshape(affine.GetMatrix(), (3, 3))
    to_head[:3, 3] = affine.TransformPoint((0.0, 0.0, 0.0))

    def moved(volume: Volume, shift: float = 0.0) -> Array:
        placed = Volume(volume.data.astype(np.float32) + shift, to_head @ volume.affine)
        return np.asarray(resample(placed, brain.grid, nearest=False) - shift)

    return Anatomy(moved(depth, 100.0), moved(nuclei) > 0.5)


def _crown(brain: Volume) -> tuple[Array, float]:
    """The centre of the brain's upper 90 mm, which most scans cover, and its radius there."""
    points = brain.grid.to_ras(np.argwhere(brain.data))
    points = points[points[:, 2] > points[:, 2].max() - 90]
    return points.mean(axis=0), float(np.sqrt(points[:, :2].var(axis=0).sum()))


@cache
def _atlas() -> tuple[Volume, Volume]:
    fine = qsmkit.read_volume(_FOLDER / "CIT168toMNI152-2009c_T1w_brain.nii.gz")
    template = coarsened(fine.with_data(np.pad(fine.data.astype(np.float32), 12)), 2.0)
    template = Volume(
        template.data, nibabel.affines.from_matvec(np.eye(3), [-12] * 3) @ template.affine
    )
    brain = ndimage.binary_fill_holes(template.data > 0.1 * template.data.max())
    brain = ndimage.binary_fill_holes(ndimage.binary_closing(brain, iterations=2))
    inward, outward = (2 * ndimage.distance_transform_edt(side) - 1 for side in (brain, ~brain))
    image: Any = nibabel.load(_FOLDER / "CIT168.nii.gz")
    names = json.loads((_FOLDER / "CIT168.json").read_text())["labels"]
    wanted = [label for label, name in enumerate(names) if any(n in name for n in _NUCLEI)]
    channels = np.asarray(image.dataobj)
    nuclei = Volume(np.isin(channels["R"], wanted) & (channels["B"] > 127), image.affine)
    return template.with_data(np.where(brain, inward, -outward)), nuclei


def _image(volume: Volume) -> Any:
    """In RAS, which serves as well as ITK's own frame when both images use it."""
    image = sitk.GetImageFromArray(volume.data.T.astype(np.float32))
    image.SetSpacing(volume.grid.voxel_size.tolist())
    image.SetOrigin(volume.affine[:3, 3].tolist())
    image.SetDirection((volume.affine[:3, :3] / volume.grid.voxel_size).ravel().tolist())
    return image
