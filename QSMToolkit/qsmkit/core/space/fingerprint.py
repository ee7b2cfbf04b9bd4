"""Telling whether volumes are the same as earlier ones."""

import hashlib

import numpy as np

from qsmkit.core.space.orientation import upright
from qsmkit.core.space.volume import Volume


def fingerprint(*volumes: Volume) -> str:
    """The SHA-256 of the volumes' values and places, in whichever order they are stored."""
    digest = hashlib.sha256()
    for volume in map(upright, volumes):
        place = np.round(volume.affine, 2) + 0.0  # Adding zero turns −0 into 0.
        digest.update(repr((volume.data.shape, place.tolist())).encode("ascii"))
        for part in volume.data.T:
            digest.update(np.ascontiguousarray(part, "<f4").data)
    return digest.hexdigest()
