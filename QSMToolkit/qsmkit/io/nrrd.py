"""NRRD through SimpleITK, whose world is LPS and whose arrays run (k, j, i)."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk  # noqa: N813

from qsmkit.core.base.errors import InputError
from qsmkit.core.machine.memory import require_memory
from qsmkit.core.space.volume import LPS_TO_RAS, Array, Volume

_BYTES_PER_VOXEL = 16


def read_nrrd(path: Path, *, may_be_complex: bool = False) -> Volume:
    reader = _opened(path)
    require_memory(path, (*reader.GetSize(), reader.GetNumberOfComponents()), _BYTES_PER_VOXEL)
    return itk_volume(reader.Execute(), str(path), may_be_complex=may_be_complex)


def itk_volume(image: Any, name: str, *, may_be_complex: bool = False) -> Volume:
    data = sitk.GetArrayViewFromImage(image)
    if np.iscomplexobj(data) and not may_be_complex:
        raise InputError(name, "its voxels are complex values", "Give a scalar image")

    dimension = image.GetDimension()
    data = data.transpose(*reversed(range(dimension)), *range(dimension, data.ndim))
    if dimension < 3:
        data = np.expand_dims(data, tuple(range(dimension, 3)))
    with np.errstate(over="ignore"):
        kind = np.complex64 if np.iscomplexobj(data) else np.float32
        return Volume(data.astype(kind), _affine(image), name=name)


def read_nrrd_header(path: Path) -> Volume:
    reader = _opened(path)
    shape = [*reader.GetSize(), *[1] * (3 - reader.GetDimension())]
    is_complex = reader.GetPixelID() in (sitk.sitkComplexFloat32, sitk.sitkComplexFloat64)
    if reader.GetNumberOfComponents() > 1 and not is_complex:
        shape.append(reader.GetNumberOfComponents())
    blank = np.broadcast_to(np.complex64(0) if is_complex else np.float32(0), shape)
    return Volume(blank, _affine(reader), name=str(path))


def read_segment_names(path: Path) -> dict[int, str]:
    """By label, from the header of a segmentation that Slicer saved."""
    reader = _opened(path)
    stems = [key.removesuffix("Name") for key in reader.GetMetaDataKeys() if key.endswith("_Name")]
    return {
        int(label): reader.GetMetaData(f"{stem}Name").encode(errors="replace").decode()
        for stem in stems
        if reader.HasMetaDataKey(f"{stem}LabelValue")
        and (label := reader.GetMetaData(f"{stem}LabelValue")).isdecimal()
    }


def write_nrrd(volume: Volume, path: Path) -> None:
    data = volume.data.transpose(2, 1, 0, *range(3, volume.data.ndim))
    image = sitk.GetImageFromArray(data, isVector=data.ndim == 4)
    affine, voxel_size = LPS_TO_RAS @ volume.affine, volume.grid.voxel_size
    image.SetSpacing(voxel_size.tolist())
    image.SetDirection((affine[:3, :3] / voxel_size).ravel().tolist())
    image.SetOrigin(affine[:3, 3].tolist())
    try:
        sitk.WriteImage(
            image, str(path), useCompression=True, imageIO="NrrdImageIO", compressionLevel=1
        )
    except RuntimeError as error:
        raise OSError("the NRRD writer failed") from error


def _opened(path: Path) -> Any:
    reader = sitk.ImageFileReader()
    reader.SetImageIO("NrrdImageIO")
    reader.SetFileName(str(path))
    reader.ReadImageInformation()
    return reader


def _affine(image: Any) -> Array:
    dimension = image.GetDimension()
    space = min(dimension, 3)
    columns = np.reshape(image.GetDirection(), (dimension, dimension)) * image.GetSpacing()
    affine = np.eye(4)
    affine[:space, :space], affine[:space, 3] = columns[:space, :space], image.GetOrigin()[:space]
    return LPS_TO_RAS @ affine
