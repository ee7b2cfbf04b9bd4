"""Other views of one map: its k-space, and its values along a line. Numpy and scipy alone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike
from scipy import ndimage

from qsmkit.core.base.errors import InputError
from qsmkit.core.machine.threads import thread_count
from qsmkit.core.mri.localfield import three_dimensional
from qsmkit.core.space.volume import Array, Volume

_KSPACE_FLOOR_PPM = 1e-6
_MOST_SAMPLES = 10_000


def kspace_magnitude(chi: Volume) -> Volume:
    """log₁₀ |Fχ| of a map in ppm, with zero frequency at the centre of the map's own grid.

    The transform is orthonormal, and values below −6 are raised to it. One window therefore
    serves all maps of a scan.
    """
    chi = three_dimensional(chi)
    values = np.nan_to_num(chi.data.astype(np.float32), posinf=0, neginf=0)
    size = np.abs(scipy.fft.fftn(values, norm="ortho", workers=thread_count()))
    np.log10(np.maximum(size, np.float32(_KSPACE_FLOOR_PPM), out=size), out=size)
    return replace(chi, data=scipy.fft.fftshift(size), name=f"{chi.name} k-space")


def line_profile(volume: Volume, start: ArrayLike, end: ArrayLike) -> tuple[Array, Array]:
    """Distances in mm from `start`, and the values there, on the line between two RAS points.

    Samples are half of the smallest voxel side apart. They are NaN beyond the volume.
    """
    volume = three_dimensional(volume)
    first, last = np.asarray(start, np.float64), np.asarray(end, np.float64)
    if first.shape != (3,) or last.shape != (3,) or not np.isfinite([first, last]).all():
        raise InputError("line", "its ends are not two points", "Give R, A and S in mm for each")
    length = float(np.linalg.norm(last - first))
    count = int(np.clip(np.ceil(2 * length / volume.grid.voxel_size.min()) + 1, 2, _MOST_SAMPLES))
    points = np.linspace(first, last, count) - volume.affine[:3, 3]
    indices = np.linalg.solve(volume.affine[:3, :3], points.T)
    values = ndimage.map_coordinates(volume.data, indices, np.float64, order=1, mode="nearest")
    beyond = (indices.T < -0.5) | (np.array(volume.data.shape) - 0.5 < indices.T)
    values[beyond.any(axis=1)] = np.nan
    return np.linspace(0, length, count), values
