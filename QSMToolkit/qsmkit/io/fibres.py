"""Fibres as MRtrix's .tck and as legacy .vtk, both in RAS mm."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.space.volume import Array
from qsmkit.io.outputs import staged_outputs

_TCK_HEADER_BYTES = 128


def write_fibres(fibres: Sequence[Array], path: str | os.PathLike[str]) -> None:
    """Write n × 3 arrays of RAS points as .tck or .vtk. The file appears whole or not at all."""
    path = Path(path)
    encode = {".tck": _tck, ".vtk": _vtk}.get(path.suffix.lower())
    if encode is None:
        raise InputError(path.name, "its name gives no format for fibres", "End it in .tck or .vtk")
    with staged_outputs(path.parent) as staging:
        (staging / path.name).write_bytes(encode(fibres))


def joined(fibres: Sequence[Array]) -> Array:
    return np.concatenate([np.zeros((0, 3), np.float32), *fibres])


def fibre_colours(fibres: Sequence[Array]) -> Array:
    """Red, green and blue bytes for every point, from the direction in which its fibre runs."""
    tangents = np.abs(joined([np.gradient(fibre, axis=0) for fibre in fibres]))
    lengths = np.maximum(np.linalg.norm(tangents, axis=1, keepdims=True), 1e-12)
    return np.asarray(np.round(255 * tangents / lengths), np.uint8)


def _tck(fibres: Sequence[Array]) -> bytes:
    entries = f"count: {len(fibres)}\ndatatype: Float32LE\nfile: . {_TCK_HEADER_BYTES}"
    header = f"mrtrix tracks\n{entries}\nEND\n".encode("ascii").ljust(_TCK_HEADER_BYTES, b"\0")
    between, end = np.full((1, 3), np.nan), np.full((1, 3), np.inf)
    rows = [*(part for fibre in fibres for part in (fibre, between)), end]
    return header + np.concatenate(rows).astype("<f4").tobytes()


def _vtk(fibres: Sequence[Array]) -> bytes:
    points, counts = joined(fibres), np.array([len(fibre) for fibre in fibres], int)
    cells = np.insert(np.arange(len(points)), np.cumsum(counts) - counts, counts)
    parts = (
        # Slicer reads the frame from this title, and would otherwise assume LPS.
        b"# vtk DataFile Version 4.2\nQSM Toolkit fibres. SPACE=RAS\nBINARY\nDATASET POLYDATA",
        f"POINTS {len(points)} float".encode(),
        points.astype(">f4").tobytes(),
        f"LINES {len(fibres)} {len(cells)}".encode(),
        cells.astype(">i4").tobytes(),
        f"POINT_DATA {len(points)}\nCOLOR_SCALARS Direction 3".encode(),
        fibre_colours(fibres).tobytes(),
    )
    return b"\n".join(parts) + b"\n"
