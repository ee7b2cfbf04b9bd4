"""NIfTI and NRRD files as images, from their headers, names and sidecars."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.notices import Note
from qsmkit.core.space.volume import Array, Volume
from qsmkit.io.nifti import pair_of
from qsmkit.io.scans.images import FIELD, PAIRS, Image, natural_order
from qsmkit.io.scans.labels import is_computed_map
from qsmkit.io.scans.names import FileName, image_stem, is_bids, is_named_as_field, parse_name
from qsmkit.io.scans.request import FIELD_ONLY_UNITS
from qsmkit.io.scans.sidecars import Sidecar, merge_sidecars, sidecar_paths
from qsmkit.io.volumes import read_header, read_stored

_TIMED_SUFFIXES = {"bold", "cbv", "epi", "asl", "dwi"}


@dataclass(frozen=True, eq=False)
class VolumeFile:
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

    @property
    def is_complex(self) -> bool:
        return bool(np.iscomplexobj(self.image.header.data))


def listed_images(files: Mapping[str, Sequence[Path]]) -> list[Image]:
    """Files that the user has assigned to components, whatever their names and sidecars say.

    A complex file brings both of its parts, under whichever component it is listed.
    """
    images, seen = [], set()
    for component, paths in files.items():
        for file in map(read_file, _in_order(paths)):
            if file.image.fault:
                raise file.image.fault
            if not file.is_complex:
                images.append(_as_listed(file, component))
            elif file.path not in seen:
                seen.add(file.path)
                images += complex_parts(file.image)
    return images


def _in_order(listed: Sequence[Path]) -> list[Path]:
    """A folder stands for its images, and both files of a pair for one."""
    names = [str(path) for path in listed]
    if names == sorted(names):  # A wildcard puts echo-10 before echo-2.
        listed = sorted(listed, key=lambda path: natural_order(str(path)))
    paths = []
    for path in listed:
        inside = [one for one in path.glob("[!.]*") if image_stem(one)]
        header = pair_of(path).get("header", path)
        if header == path or header not in listed:
            paths += sorted(inside, key=lambda one: natural_order(one.name)) or [header]
    return paths


def _as_listed(file: VolumeFile, component: str) -> Image:
    named, notices = file.name.component, file.image.notices
    if is_computed_map(file.image.acquisition):
        cause = "its sidecar calls it a map that the scanner computed, which is no echo"
        raise InputError(file.path, cause, "Leave it out of the list, or give the folder")
    is_field = named == FIELD or (named is None and is_named_as_field(image_stem(file.path) or ""))
    if is_field and component == "phase":
        return replace(file.image, component=FIELD)
    if named not in (None, component):
        notices += (f"A file named as {named} is used as the {component}, as given.",)
    return replace(file.image, component=component, notices=notices)


def complex_parts(image: Image) -> list[Image]:
    def load(component: str) -> tuple[Array, float, float]:
        values, slope, intercept = image.load()
        return values.real if component == "real" else values.imag, slope, intercept

    header = image.header.with_data(image.header.data.real)
    return [
        replace(image, component=name, header=header, load=partial(load, name))
        for name in PAIRS["real-imaginary"]
    ]


def read_file(path: Path) -> VolumeFile:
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
    stated = sidecar.acquisition
    # Older dcm2niix names a scanner's field map as a real image.
    has_field_units = name.component in ("phase", "real") and stated.field_units in FIELD_ONLY_UNITS
    if sidecar.component == FIELD or has_field_units:
        name = replace(name, component=FIELD)
    is_scanners = sidecar.component == FIELD or "fieldmaphz" in stem
    is_difference = name.is_difference or stated.is_difference
    if is_bids(stem) and not (name.is_difference or stated.difference_times):
        is_difference = False  # BIDS has a name of its own for one.
    acquisition = replace(
        stated,
        is_difference=is_difference,
        field_units=stated.field_units or "hz" * is_scanners,
        is_time_series=stated.is_time_series
        or bool(_TIMED_SUFFIXES & {w.lower() for w in name.scan}),
    )
    image = Image(
        component=name.component or "magnitude",
        header=header,
        load=partial(read_stored, path),
        echo_times=sidecar.echo_times,
        echo_number=sidecar.echo_number if name.echo_number is None else name.echo_number,
        coil=name.coil,
        acquisition=acquisition,
        files=tuple(dict.fromkeys((path, *pair_of(path).values(), *sidecar.files))),
        notices=sidecar.notices,
        fault=fault or _naming_fault(path, name),
    )
    return VolumeFile(path, name, sidecar, image)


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
