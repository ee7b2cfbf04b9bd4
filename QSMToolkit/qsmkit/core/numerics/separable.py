"""Linear maps that act on each array axis apart."""

from collections.abc import Sequence

import numpy as np

from qsmkit.core.space.volume import Array


def along_axes(image: Array, matrices: Sequence[Array]) -> Array:
    """A 3D image with each axis multiplied by its matrix, which is new length × old length."""
    for matrix in matrices:  # Each product moves its axis to the end, so three restore the order.
        image = np.tensordot(image, matrix.astype(np.float32, copy=False), axes=(0, 1))
    return image
