"""Reading and writing volumes in whichever format a file has."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from qsmkit.core.base.errors import InputError, unreadable
from qsmkit.core.space.images import accepts_images
from qsmkit.core.space.volume import Array, Volume
from qsmkit.io.nifti import (
    read_nifti,
    read_nifti_colours,
    read_nifti_header,
    read_nifti_stored,
    write_nifti,
)
from qsmkit.io.outputs import staged_outputs

_WRITTEN_SUFFIXES = (".nii.gz", ".nii", ".nrrd")


def read_volume(path: str | os.PathLike[str]) -> Volume:
    """A NIfTI or NRRD file as float32, with its header's scaling applied and axes (i, j, k)."""
    path = Path(path)
    with _reading(path) as is_nrrd:
        if not is_nrrd:
            return read_nifti(path)
        from qsmkit.io.nrrd import read_nrrd  # SimpleITK is slow to import.

        return read_nrrd(path)


def read_header(path: Path) -> Volume:
    """A file's shape and geometry, as a volume of zeros that takes no memory.

    They are complex if the file's voxels are.
    """
    with _reading(path) as is_nrrd:
        if not is_nrrd:
            return read_nifti_header(path)
        from qsmkit.io.nrrd import read_nrrd_header

        return read_nrrd_header(path)


def read_stored(path: Path) -> tuple[Array, float, float]:
    """A file's values before its header's scaling, and that scaling's slope and intercept."""
    with _reading(path) as is_nrrd:
        if not is_nrrd:
            return read_nifti_stored(path)
        from qsmkit.io.nrrd import read_nrrd

        return read_nrrd(path, may_be_complex=True).data, 1.0, 0.0


def read_colours(path: Path) -> Volume:
    """A NIfTI file of red, green, blue and alpha bytes, which come along the fourth axis."""
    with _reading(path):
        return read_nifti_colours(path)


@contextmanager
def _reading(path: Path) -> Iterator[bool]:
    """Yield whether the file is NRRD, and turn any failure to read it into an `InputError`."""
    try:
        if path.is_dir():
            raise InputError(path, "it is a folder, not an image", "Give a NIfTI or NRRD file")
        with path.open("rb") as stream:
            is_nrrd = stream.read(4) == b"NRRD"
    except FileNotFoundError:
        raise InputError(path, "the file does not exist", "Check the path") from None
    except OSError as error:
        raise unreadable(path, error) from error
    try:
        yield is_nrrd
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:  # The readers raise a dozen unrelated types for a damaged file.
        raise InputError(
            path,
            "it is truncated, damaged, or not a NIfTI or NRRD file",
            "Copy or export it again as .nii, .nii.gz or .nrrd",
        ) from error


@accepts_images
def write_volume(volume: Volume, path: str | os.PathLike[str]) -> None:
    """Write .nii, .nii.gz or .nrrd. The file appears whole or not at all."""
    path = Path(path)
    volume_stem(path)
    with staged_outputs(path.parent) as staging:
        write_in_place(volume, staging / path.name)


def write_in_place(volume: Volume, path: Path) -> None:
    """Write without staging, for callers that stage several files together."""
    data = volume.data
    if data.dtype == np.bool_:
        data = data.astype(np.uint8)
    elif data.dtype not in (np.uint8, np.int16, np.uint16, np.int32):
        data = data.astype(np.float32, copy=False)
    if path.suffix.lower() == ".nrrd":
        from qsmkit.io.nrrd import write_nrrd

        write_nrrd(volume.with_data(data), path)
    else:
        write_nifti(volume.with_data(data), path)


def volume_stem(path: Path) -> str:
    """The name without its suffix, which must be that of a format that can be written."""
    for suffix in _WRITTEN_SUFFIXES:
        if path.name.lower().endswith(suffix):
            return path.name[: -len(suffix)]
    raise InputError(path, "its name gives no image format", "End it in .nii.gz, .nii or .nrrd")
