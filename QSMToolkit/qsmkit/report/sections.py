"""Flat pictures of volumes and of k-space windows. Numpy and scipy only, for use in panels."""

from __future__ import annotations

from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from qsmkit.core.numerics.box import bounding_box
from qsmkit.core.space.volume import Array, Volume
from qsmkit.dipolelets.windows import Band, BandSettings, angular_window, low_pass, radial_window

# The RAS axes that run across and up a picture.
PLANES = {"axial": (0, 1), "coronal": (0, 2), "sagittal": (1, 2)}
# A blue that no grey can be taken for.
NO_VALUE_COLOUR = (28, 52, 104)
# A cut shows a label well if it has this share of the label's largest section.
_WELL_SHOWN = 0.6


def extent_of(mask: Volume) -> Array:
    """The lowest and the highest RAS corner of a mask, as two rows."""
    sides = [(side.start - 1, side.stop) for side in bounding_box(mask.data)]
    corners = mask.grid.to_ras(list(product(*sides)))
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def section(volume: Volume, plane: str, through: ArrayLike, extent: Array, width: int) -> Array:
    """A plane through a RAS point, top row first, with the patient's right or front on the left."""
    across, up = PLANES[plane]
    size = extent[1] - extent[0]
    height = max(1, round(width * size[up] / size[across]))
    points = np.empty((height, width, 3))
    points[...] = through
    points[..., across] = np.linspace(extent[1, across], extent[0, across], width)
    points[..., up] = np.linspace(extent[1, up], extent[0, up], height)[:, np.newaxis]
    to_index = np.linalg.inv(volume.affine)
    indices = np.moveaxis(points @ to_index[:3, :3].T + to_index[:3, 3], -1, 0)
    return np.asarray(ndimage.map_coordinates(volume.data, indices, output=np.float32, order=1))


def levels_through(labels: Volume, axis: int, most: int) -> list[float]:
    """Where to cut along a RAS axis, highest first, so that few cuts show every label well."""
    voxels = np.nonzero(labels.data)
    owners = np.unique(labels.data[voxels], return_inverse=True)[1]
    places = labels.grid.to_ras(np.transpose(voxels))[:, axis]
    spacing, lowest = np.abs(labels.affine[axis, :3]).max(), places.min()
    levels = np.rint((places - lowest) / spacing).astype(int)
    areas = np.zeros((owners.max() + 1, levels.max() + 1))
    np.add.at(areas, (owners, levels), 1)
    unseen, chosen = areas / areas.max(axis=1, keepdims=True), list[float]()
    while len(unseen) and len(chosen) < most:
        best = ((unseen >= _WELL_SHOWN) + unseen).sum(axis=0).argmax()
        chosen.append(float(lowest + best * spacing))
        unseen = unseen[unseen[:, best] < _WELL_SHOWN]
    return sorted(set(chosen), reverse=True)


def window_section(settings: BandSettings, band: Band | None, width: int) -> Array:
    """A band's window (the coarse one for None) on a plane of k-space, with B0 pointing up."""
    along, across = np.ix_(*[np.linspace(-0.5, 0.5, width)] * 2)
    squared = along**2 + across**2
    if band is None:
        return low_pass(squared, 1.0, settings.scales)
    kernel = 1 / 3 - along**2 / np.maximum(squared, 1e-12)
    radial = radial_window(squared, 1.0, band[0])
    return np.asarray(radial * angular_window(np.abs(kernel), settings, band))
