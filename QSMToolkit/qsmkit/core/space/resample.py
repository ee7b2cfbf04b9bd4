"""Moving a volume onto another grid."""

import numpy as np
from scipy import ndimage

from qsmkit.core.space.volume import Array, Grid, Volume


def resample(volume: Volume, grid: Grid, *, nearest: bool) -> Array:
    """A 3D volume's values at the voxels of `grid`, zero beyond its own extent."""
    to_source = np.linalg.inv(volume.affine) @ grid.affine
    return np.asarray(
        ndimage.affine_transform(
            volume.data,
            # Rounded, so that a position halfway between voxels falls the same way everywhere.
            np.round(to_source, 6),
            output_shape=grid.shape,
            order=0 if nearest else 1,
            mode="grid-constant",
        )
    )


def interpolate_along(values: Array, positions: Array, axis: int) -> Array:
    """A 3D array's values at fractional indices within one axis, by linear interpolation."""
    below = positions.astype(int)
    share = (positions - below).astype(np.float32).reshape(-1, *[1] * (2 - axis))
    above = values.take(np.minimum(below + 1, values.shape[axis] - 1), axis)
    return np.asarray(values.take(below, axis) * (1 - share) + above * share)
