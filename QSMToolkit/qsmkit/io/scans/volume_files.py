"""NIfTI and NRRD files as images and series: BIDS, dcm2niix output, and bare files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from qsmkit.core.errors import InputError
from qsmkit.core.notices import Note
from qsmkit.core.volume import Volume
from qsmkit.io.scans.candidates import Series
from qsmkit.io.scans.images import Image, natural_order
from qsmkit.io.scans.names import FileName, image_stem, is_bids, parse_name
from qsmkit.io.scans.sidecars import Sidecar, merge_sidecars, sidecar_paths
from qsmkit.io.volumes import read_header, read_stored

_OTHER_BIDS_FOLDERS = {"derivatives", "dwi", "fmap", "func", "perf"}
_SHOWN_ENTITIES = ("ses-", "acq-", "rec-", "run-")


@dataclass(frozen=True, eq=False)
class _File:
    path: Path
    name: FileName
    sidecar: Sidecar
    image: Image

    @property
    def kind(self) -> str:
        if is_bids(self.path.name):
            return "BIDS"
        if self.sidecar.series_number is not None:
            return "dcm2niix"
        return "NRRD" if self.path.suffix.lower() in (".nrrd", ".nhdr") else "NIfTI"


def listed_images(component: str, paths: Sequence[Path]) -> list[Image]:
    """Files that the user has assigned to a component, whatever their names and sidecars say."""
    names = [str(path) for path in paths]
    if names == sorted(names):  # A wildcard puts echo-10 before echo-2.
        paths = sorted(paths, key=lambda path: natural_order(str(path)))
    images = []
    for file in map(_read_file, paths):
        if file.image.fault:
            raise file.image.fault
        named = file.name.component
        notices = file.image.notices
        if named not in (None, component):
            notices += (f"A file named as {named} is used as the {component}, as given.",)
        images.append(replace(file.image, component=component, notices=notices))
    return images


def volume_series(root: Path, paths: Sequence[Path]) -> list[Series]:
    """Group the files below `root` by what their names share, and by series number."""
    by_name: dict[tuple[Path, tuple[str, ...]], list[_File]] = {}
    for path in paths:
        folder = path.parent.relative_to(root)
        if not (is_bids(path.name) and _OTHER_BIDS_FOLDERS & set(folder.parts)):
            file = _read_file(path)
            by_name.setdefault((folder, file.name.scan), []).append(file)

    series = []
    for (folder, words), files in by_name.items():
        named = {file.name.component for file in files}
        # An unreadable sidecar hides its series number, and must not split its scan.
        ignore_numbers = any(file.image.fault or file.kind == "BIDS" for file in files)
        by_number: dict[int | None, list[_File]] = {}
        for file in files:
            if _is_part_of_scan(file, files):
                number = None if ignore_numbers else file.sidecar.series_number
                by_number.setdefault(number, []).append(file)
        series += [_series(folder, words, *entry, named) for entry in by_number.items()]
    return series


def _is_part_of_scan(file: _File, siblings: Sequence[_File]) -> bool:
    """An unlabelled file is a magnitude only if its convention or a sibling suggests it."""
    if file.name.component or file.kind == "dcm2niix" or file.name.mixes_components:
        return True
    if any(sibling.name.component == "magnitude" for sibling in siblings):
        return False
    if file.kind == "BIDS" or file.name.echo_number is not None:
        return True
    start = f"{image_stem(file.path)}_ph"
    return any(sibling.path.name.startswith(start) for sibling in siblings)


def _series(
    folder: Path,
    words: tuple[str, ...],
    number: int | None,
    files: list[_File],
    named: set[str | None],
) -> Series:
    files = sorted(files, key=lambda f: (f.image.echo_number or 0, natural_order(f.path.name)))
    kind = next((file.kind for file in files if file.sidecar.files), files[0].kind)
    entities = [word for word in words if "-" in word] if kind == "BIDS" else []
    label = " ".join(sorted(word for word in entities if word.startswith(_SHOWN_ENTITIES)))
    return Series(
        kind=kind,
        identity=f"{folder.as_posix()}/{'_'.join(words)}/{number}",
        family="/".join([folder.as_posix(), *entities]),
        images=tuple(_labelled(file, named) for file in _without_copies(files)),
        number=number,
        label=label if number is None else f"series {number}",
        is_plain=not words,
    )


def _without_copies(files: Sequence[_File]) -> list[_File]:
    """One of x.nii and x.nii.gz, since unpacking often leaves both."""
    return list({image_stem(file.path): file for file in files}.values())


def _labelled(file: _File, named: set[str | None]) -> Image:
    """The name outranks the sidecar, since old converters called every sidecar phase."""
    stated, image = file.sidecar.component, file.image
    component = file.name.component or (stated if stated and stated not in named else "magnitude")
    notices = image.notices
    if stated not in (None, component):
        notices += (f"A sidecar calls the {component} {stated}, and the file names are trusted.",)
    return replace(image, component=component, notices=notices)


def _read_file(path: Path) -> _File:
    stem = image_stem(path) or path.stem
    header = Volume(np.zeros((1, 1, 1)), np.eye(4), name=str(path))
    sidecar, fault = Sidecar(), None
    try:
        header = read_header(path)
        sidecar = merge_sidecars(sidecar_paths(path, stem))
    except InputError as error:
        fault = error
    is_converted = sidecar.series_number is not None
    if fault and not is_bids(stem):
        is_converted = _has_converted_sibling(path)
    name = parse_name(stem, is_converted=is_converted, is_3d=header.data.ndim <= 3)
    header = _with_stated_b0(header, sidecar)
    voxel_file = [path.with_suffix(".img")] if path.suffix == ".hdr" else []
    if name.is_difference:
        sidecar = replace(sidecar, acquisition=replace(sidecar.acquisition, is_difference=True))
    image = Image(
        component=name.component or "magnitude",
        header=header,
        load=partial(read_stored, path),
        echo_times=sidecar.echo_times,
        echo_number=sidecar.echo_number if name.echo_number is None else name.echo_number,
        coil=name.coil,
        acquisition=sidecar.acquisition,
        files=(path, *voxel_file, *sidecar.files),
        notices=sidecar.notices,
        fault=fault or _naming_fault(path, name),
    )
    return _File(path, name, sidecar, image)


def _has_converted_sibling(path: Path) -> bool:
    """Whether dcm2niix wrote this folder, for a file whose own sidecar cannot tell."""
    for sibling in path.parent.glob("*.json"):
        try:
            if merge_sidecars([sibling]).series_number is not None:
                return True
        except InputError:
            continue
    return False


def _with_stated_b0(header: Volume, sidecar: Sidecar) -> Volume:
    if not sidecar.b0_along_axes:
        return header
    x, y, z = (header.affine[:3, :3] / header.grid.voxel_size) @ sidecar.b0_along_axes
    stated = replace(header, b0_direction=(x, y, z))
    if abs(np.dot(stated.b0_direction, header.b0_direction)) > 0.9999:
        return header
    return replace(stated, notices=(Note("B0's direction is taken from B0_dir in the sidecar."),))


def _naming_fault(path: Path, name: FileName) -> InputError | None:
    if name.is_resliced:
        return InputError(
            path,
            "dcm2niix resliced it (_Eq), which means that slices are missing",
            "Export all slices of the scan, and convert it again",
        )
    if name.mixes_components:
        return InputError(
            path,
            "it holds magnitude and phase together (_phMag)",
            "Give the DICOM folder instead, or convert it with a current dcm2niix",
        )
    return None
