"""NIfTI through nibabel, which accepts the sheared affines that ITK refuses."""

from __future__ import annotations

import io
import logging
import math
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import nibabel
import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.machine.memory import require_memory
from qsmkit.core.space.placement import NO_POSITION
from qsmkit.core.space.volume import SCANNER_B0, Array, Vector, Volume
from qsmkit.io.packed import unpacked

_MAGIC_END = 348
_SCANNER_SPACE, _ALIGNED_SPACE = 1, 2
_MM_PER_UNIT_CODE = {1: 1000.0, 3: 0.001}
_NIFTI2_HEADER_SIZES = ((540).to_bytes(4, "little"), (540).to_bytes(4, "big"))
_BYTES_PER_VOXEL = 12


def read_nifti(path: Path) -> Volume:
    with _opened(path) as image:
        return nibabel_volume(image, str(path))


def nibabel_volume(image: Any, name: str) -> Volume:
    _require_scalar(name, image)
    require_memory(name, image.shape, _BYTES_PER_VOXEL)
    with np.errstate(over="ignore"):  # What overflows is dropped later, with the NaNs.
        data = image.get_fdata(dtype=np.float32, caching="unchanged")
    affine, b0_direction, notices = _geometry(image)
    return Volume(data, affine, b0_direction=b0_direction, name=name, notices=notices)


def read_nifti_header(path: Path) -> Volume:
    with _opened(path) as image:
        _require_scalar(path, image, "iufc")
    affine, b0_direction, notices = _geometry(image)
    is_complex = image.get_data_dtype().kind == "c"
    blank = np.broadcast_to(np.complex64(0) if is_complex else np.float32(0), image.shape)
    return Volume(blank, affine, b0_direction=b0_direction, name=str(path), notices=notices)


def read_nifti_stored(path: Path) -> tuple[Array, float, float]:
    with _opened(path) as image:
        _require_scalar(path, image, "iufc")
        require_memory(path, image.shape, 2 * image.get_data_dtype().itemsize)
        voxels = image.dataobj
        return voxels.get_unscaled(), float(voxels.slope), float(voxels.inter)


def read_nifti_colours(path: Path) -> Volume:
    with _opened(path) as image:
        require_memory(path, image.shape, _BYTES_PER_VOXEL)
        voxels = np.asarray(image.dataobj)
    colours = np.stack([voxels[name] for name in "RGBA"], axis=-1)
    return Volume(colours, _geometry(image)[0], name=str(path))


def write_colours(volume: Volume, path: Path) -> None:
    """Red, green and blue bytes along the fourth axis, as a file that viewers show in colour."""
    colours = np.ascontiguousarray(volume.data).view([(name, "u1") for name in "RGB"])
    write_nifti(volume.with_data(colours[..., 0]), path)


def write_nifti(volume: Volume, path: Path, description: str = "") -> None:
    image = nibabel.Nifti1Image(volume.data, volume.affine)
    image.header["descrip"] = description
    space = _SCANNER_SPACE if np.allclose(volume.b0_direction, SCANNER_B0) else _ALIGNED_SPACE
    image.set_qform(volume.affine, space)
    image.set_sform(volume.affine, space)
    image.header.set_xyzt_units("mm")
    with path.open("wb") as file:
        is_packed = path.suffix.lower() == ".gz"
        with _Packer(file) if is_packed else file as stream:
            image.to_stream(stream)


class _Packer(io.RawIOBase):
    """Writes gzip. Floats hardly repeat, so run-length matching packs as well, and much faster."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._position = file, 0
        self._packer = zlib.compressobj(1, wbits=16 + zlib.MAX_WBITS, strategy=zlib.Z_RLE)

    def write(self, content: Any) -> int:
        self._file.write(self._packer.compress(content))
        self._position += len(content)
        return len(content)

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """Only to where it is. On a refusal, nibabel writes zeros up to the offset."""
        if (offset, whence) != (self._position, io.SEEK_SET):
            raise io.UnsupportedOperation("seek")
        return offset

    def close(self) -> None:
        if not self.closed:
            super().close()
            self._file.write(self._packer.flush())


def _require_scalar(path: Path | str, image: Any, kinds: str = "iuf") -> None:
    if image.get_data_dtype().kind not in kinds:
        raise InputError(path, "its voxels are complex or colour values", "Give a scalar image")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Open by content rather than by name, since browsers and mail unpack files silently."""
    # nibabel would print the header faults that it repairs or raises.
    logging.getLogger("nibabel.global").setLevel(logging.CRITICAL + 1)
    with ExitStack() as stack:
        files = {role: stack.enter_context(unpacked(one)) for role, one in _files(path).items()}
        first = files.get("header", files["image"])
        start = first.read(_MAGIC_END)
        first.seek(0)
        is_second = start[:4] in _NIFTI2_HEADER_SIZES
        kind: Any = nibabel.Nifti2Image if is_second else nibabel.Nifti1Image
        if "header" in files:
            is_first = start[-4:-1] in (b"ni1", b"n+1")
            analyze = nibabel.Nifti1Pair if is_first else nibabel.Spm2AnalyzeImage
            kind = nibabel.Nifti2Pair if is_second else analyze
        files.setdefault("mat", io.BytesIO())
        image = kind.from_file_map(kind.make_file_map(files), mmap=False)
        image.extra["has_mat"] = files["mat"].tell() > 0
        yield image
        files["image"].read(1)  # gzip verifies its checksum only on reaching the end.


def _files(path: Path) -> dict[str, Path]:
    """By nibabel's names for the parts of an image."""
    parts = pair_of(path)
    if not parts:
        return {"image": path}
    for role, suffix in (("header", ".hdr"), ("image", ".img")):
        if role not in parts:
            cause = f"it is half of a pair, whose {suffix} file is missing"
            raise InputError(path, cause, "Put both files into one folder")
    return parts


def pair_of(path: Path) -> dict[str, Path]:
    """For a .hdr or .img, those of the pair and of SPM's .mat that exist with its name."""
    match = re.fullmatch(r"(?is)(.*)\.(hdr|img)(\.gz)?", path.name)
    if not match:
        return {}
    parts = {}
    for role, suffix in (("header", ".hdr"), ("image", ".img"), ("mat", ".mat")):
        endings = (
            suffix,
            suffix.upper(),
            f"{suffix}.gz",
            f"{suffix.upper()}.GZ",
            f"{suffix.upper()}.gz",
        )
        names = [path] * (suffix == f".{match[2].lower()}") + [
            path.with_name(match[1] + e) for e in endings
        ]
        if found := next(filter(Path.is_file, names), None):
            parts[role] = found
    return parts


def _geometry(image: Any) -> tuple[Array, Vector, tuple[str, ...]]:
    """Position comes from the sform, as in Slicer, and B0 from the form in scanner space."""
    header = image.header
    if not hasattr(header, "get_sform"):  # Analyze 7.5, which only SPM's .mat file places.
        return image.affine, SCANNER_B0, () if image.extra.get("has_mat", True) else (NO_POSITION,)
    (sform, sform_code), (qform, qform_code) = header.get_sform(True), header.get_qform(True)
    b0_direction, notices = SCANNER_B0, []
    if sform_code and not (qform_code and not np.any(sform[:3, :3])):
        affine = sform
    elif qform_code:
        affine = qform
    else:
        affine = np.diag([*header["pixdim"][1:4], 1.0])
        notices.append(NO_POSITION)

    if qform_code and not np.allclose(affine[:3, :3], qform[:3, :3], atol=2e-3):
        if qform_code == _SCANNER_SPACE and sform_code != _SCANNER_SPACE:
            x, y, z = affine[:3, :3] @ np.linalg.solve(qform[:3, :3], SCANNER_B0)
            b0_direction = (x, y, z)
            tilt = math.degrees(math.atan2(math.hypot(x, y), z))
            notices.append(
                f"the qform and sform differ, so B0 is taken from the qform ({tilt:.0f} degrees "
                "from the sform's vertical)."
            )
        else:
            notices.append("the qform and sform differ, and the sform is used.")
    scale = _MM_PER_UNIT_CODE.get(int(header["xyzt_units"]) % 8, 1.0)
    return np.diag([scale, scale, scale, 1.0]) @ affine, b0_direction, tuple(notices)
