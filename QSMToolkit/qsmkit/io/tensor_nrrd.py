"""Tensors and directions as NRRD, which Slicer opens as tensor and vector volumes.

NIfTI cannot say in which frame the components are, and Slicer would take a tensor's for LPS and
so mirror its fibres. SimpleITK cannot write tensors.
"""

from __future__ import annotations

import zlib
from pathlib import Path

import numpy as np

from qsmkit.core.space.volume import Array, Volume

_KINDS = {3: "vector", 6: "3D-symmetric-matrix"}


def write_components(volume: Volume, path: Path) -> None:
    """The fourth axis holds x, y, z or xx, xy, xz, yy, yz, zz, where x, y and z are R, A and S."""
    *shape, components = volume.data.shape
    header = {
        "type": "float",
        "dimension": 4,
        "space": "right-anterior-superior",
        "sizes": " ".join(map(str, (components, *shape))),
        "space directions": f"none {_vectors(volume.affine[:3, :3].T)}",
        "kinds": f"{_KINDS[components]} domain domain domain",
        "endian": "little",
        "encoding": "gzip",
        "space origin": _vectors(volume.affine[:3, 3:].T),
        "measurement frame": _vectors(np.eye(3)),
    }
    lines = ["NRRD0005", *(f"{name}: {value}" for name, value in header.items()), "", ""]
    packer = zlib.compressobj(1, wbits=16 + zlib.MAX_WBITS, strategy=zlib.Z_RLE)
    with path.open("wb") as stream:
        stream.write("\n".join(lines).encode("ascii"))
        for plane in volume.data.transpose(2, 1, 0, 3):
            stream.write(packer.compress(plane.astype("<f4").tobytes()))
        stream.write(packer.flush())


def _vectors(rows: Array) -> str:
    return " ".join(f"({','.join(map(repr, row))})" for row in rows.tolist())
