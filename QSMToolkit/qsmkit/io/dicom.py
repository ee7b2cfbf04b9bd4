"""Opening DICOM files and decoding their pixels, with pydicom 2 or 3."""

from __future__ import annotations

import logging
import tempfile
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import uid
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.filereader import read_dataset

from qsmkit.core.base.errors import InputError
from qsmkit.core.space.volume import Array
from qsmkit.io.packed import unpacked

_FIRST_GROUPS = (b"\x02\x00", b"\x08\x00")
_PIXEL_DESCRIPTION = (
    *("Rows", "Columns", "NumberOfFrames", "SamplesPerPixel", "PhotometricInterpretation"),
    *("BitsAllocated", "BitsStored", "HighBit", "PixelRepresentation"),
)


@dataclass(frozen=True)
class PixelPlace:
    """Where a file's pixels begin and how they are stored, so that its header can be skipped."""

    offset: int
    syntax: uid.UID
    description: tuple[tuple[str, Any], ...]


@contextmanager
def quiet_pydicom() -> Iterator[None]:
    """Hold back pydicom's complaints about odd values, which quote them, names included."""
    logger = logging.getLogger("pydicom")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


def is_dicom(path: Path) -> bool:
    """Judged by content, since DICOM files have any suffix or none, and some no preamble."""
    try:
        with unpacked(path) as stream:
            start = stream.read(132)
    except (OSError, EOFError, zlib.error):
        return False
    return start[128:] == b"DICM" or start[:2] in _FIRST_GROUPS


def read_dicom_header(path: Path) -> Dataset:
    with unpacked(path) as stream:
        return pydicom.dcmread(stream, stop_before_pixels=True, force=True)


def read_header_and_place(path: Path) -> tuple[Dataset, PixelPlace | None]:
    """There is no place in a file that is deflated as a whole, or of an unknown encoding."""
    with unpacked(path) as stream:
        header = pydicom.dcmread(stream, stop_before_pixels=True, force=True)
        offset = stream.tell()
    syntax = uid.UID(header.file_meta.get("TransferSyntaxUID") or "")
    if syntax not in uid.AllTransferSyntaxes or syntax.is_deflated:
        return header, None
    description = tuple((name, header.get(name)) for name in _PIXEL_DESCRIPTION if name in header)
    return header, PixelPlace(offset, syntax, description)


def read_dicom_pixels(path: Path, place: PixelPlace | None = None) -> Array:
    """A file's stored values, unscaled, with axes (frame, row, column)."""
    try:
        with quiet_pydicom(), unpacked(path) as stream:
            dataset = _read_from(stream, place) if place else pydicom.dcmread(stream, force=True)
            stream.read(1)  # gzip verifies its checksum only on reaching the end.
            if "TransferSyntaxUID" not in dataset.file_meta:
                dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian
            syntax = dataset.file_meta.TransferSyntaxUID
            needs_codec = syntax.is_compressed and syntax != uid.RLELossless
            pixels = _decompressed(dataset) if needs_codec else dataset.pixel_array
            frame_count = int(dataset.get("NumberOfFrames") or 1)
            return pixels.reshape(frame_count, dataset.Rows, dataset.Columns)
    except (MemoryError, ImportError):
        raise
    except Exception as error:  # The decoders raise many unrelated types for a damaged file.
        raise InputError(
            path,
            "its pixels are truncated, damaged, or compressed in an unknown way",
            "Copy it again, or export the scan uncompressed",
        ) from error


def _read_from(stream: Any, place: PixelPlace) -> Dataset:
    stream.seek(place.offset)
    dataset = read_dataset(stream, place.syntax.is_implicit_VR, place.syntax.is_little_endian)
    for keyword, value in place.description:
        setattr(dataset, keyword, value)
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = place.syntax
    return dataset


def write_dicom_file(
    dataset: Dataset, path: Path, syntax: str = uid.ExplicitVRLittleEndian
) -> None:
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.MediaStorageSOPClassUID = dataset.SOPClassUID
    dataset.file_meta.MediaStorageSOPInstanceUID = dataset.SOPInstanceUID
    dataset.file_meta.TransferSyntaxUID = uid.UID(syntax)
    if pydicom.__version__.startswith("2."):
        dataset.is_little_endian = True
        dataset.is_implicit_VR = syntax == uid.ImplicitVRLittleEndian
        dataset.save_as(path, write_like_original=False)
    else:
        dataset.save_as(path, enforce_file_format=True)


def _decompressed(dataset: Dataset) -> Array:
    """Decode the JPEG family with SimpleITK's GDCM, as pydicom would need further packages.

    GDCM gets a copy with only the pixels, so that it rescales nothing and no patient detail
    reaches the temporary folder.
    """
    import SimpleITK as sitk  # noqa: N813

    bare = Dataset()
    for keyword in (*_PIXEL_DESCRIPTION, "PixelData"):
        if keyword in dataset:
            bare[keyword] = dataset[keyword]
    bare.SOPClassUID = uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage
    bare.SOPInstanceUID = uid.generate_uid()
    with tempfile.TemporaryDirectory(prefix="qsmkit-") as folder:
        path = Path(folder) / "pixels.dcm"
        write_dicom_file(bare, path, dataset.file_meta.TransferSyntaxUID)
        return np.asarray(sitk.GetArrayFromImage(sitk.ReadImage(str(path), imageIO="GDCMImageIO")))
