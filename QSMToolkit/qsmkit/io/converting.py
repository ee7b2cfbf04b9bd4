"""Paths and other libraries' images as our own types."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from qsmkit.core.base.errors import InputError
from qsmkit.core.mri.localfield import LocalField, prepare_field
from qsmkit.core.mri.scan import Scan
from qsmkit.core.space.volume import Volume
from qsmkit.io.nifti import nibabel_volume
from qsmkit.io.scans.reading import read_scan
from qsmkit.io.scans.request import ScanRequest
from qsmkit.io.volumes import read_volume


def convert(value: Any, kind: str) -> Volume | LocalField | Scan | ScanRequest:
    """`kind` is the annotation of the argument that was given this value."""
    is_path = isinstance(value, str | os.PathLike)
    if is_path and "Scan" in kind and ("Volume" not in kind or Path(value).is_dir()):
        request = ScanRequest(folder=value)
        return request if "ScanRequest" in kind else read_scan(request)
    if "Volume" in kind:
        return read_volume(value) if is_path else _from_library(value)
    if "LocalField" in kind:
        return prepare_field(value)
    raise InputError("scan", "one image is not a scan", "Give its folder, or use assemble_scan")


def _from_library(image: Any) -> Volume:
    if hasattr(image, "get_fdata"):
        return nibabel_volume(image, image.get_filename() or "image")
    if hasattr(image, "GetDirection"):
        from qsmkit.io.nrrd import itk_volume  # SimpleITK is slow to import.

        return itk_volume(image, "image")
    remedy = "Give a path, a nibabel or SimpleITK image, or Volume(array, affine)"
    raise InputError(type(image).__name__, "it is not an image with a position", remedy)
