"""A mask or a label map as a JSON entry, for records that must be whole without other files."""

from __future__ import annotations

import base64
import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from qsmkit.core.machine.memory import require_memory
from qsmkit.core.space.volume import Volume


def to_entry(volume: Volume) -> dict[str, Any]:
    """`Voxels` are little-endian with the last axis fastest, packed by zlib and then base64."""
    data = volume.data.astype(volume.data.dtype.newbyteorder("<"), copy=False)
    return {
        "Shape": data.shape,
        "Affine": volume.affine.tolist(),
        "Type": data.dtype.name,
        "Voxels": base64.b64encode(zlib.compress(data.tobytes())).decode("ascii"),
    }


def from_entry(entry: Mapping[str, Any], name: str) -> Volume:
    """Raises `ValueError`, `KeyError` or `TypeError` for a damaged entry."""
    shape = tuple(int(float(size)) for size in entry["Shape"])
    kind = np.dtype(entry["Type"].lower()).newbyteorder("<")
    if kind.kind not in "biuf" or min(shape) < 1:
        raise ValueError("not a volume")
    require_memory(name, shape, kind.itemsize)
    try:
        packed = base64.b64decode(entry["Voxels"])
        voxels = zlib.decompressobj().decompress(packed, math.prod(shape) * kind.itemsize)
    except zlib.error as error:
        raise ValueError("damaged voxels") from error
    return Volume(np.frombuffer(voxels, kind).reshape(shape), entry["Affine"], name=name)
