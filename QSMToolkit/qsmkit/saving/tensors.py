"""The files that a tensor reconstruction writes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from qsmkit.core.machine.threads import in_slabs
from qsmkit.core.space.volume import Array
from qsmkit.engine.windows import CHI_LIMIT_PPM
from qsmkit.io.fibres import write_fibres
from qsmkit.io.nifti import write_colours, write_nifti
from qsmkit.io.outputs import protect_inputs
from qsmkit.io.replacing import RECORDS, NewResults, replacing_results
from qsmkit.io.sidecar import own_record, protect_foreign_record, write_record
from qsmkit.io.tensor_nrrd import write_components
from qsmkit.report.sections import PLANES, extent_of, section
from qsmkit.sti.algebra import COMPONENTS
from qsmkit.sti.maps import BRIGHTEST_MSA_PPM, TensorMaps

RECORD, PICTURE = RECORDS["sti"], "tensor.png"
_FIBRE_FILES = ("fibres.tck", "fibres.vtk")
_FOR_SLICER = {"tensor": "tensor.nrrd", "pev": "pev.nrrd"}
# Each map's attribute and file stem, with what its NIfTI header says of it.
_DESCRIPTIONS = {
    "tensor": f"Susceptibility tensor in ppm. Order: {' '.join(COMPONENTS)}. Frame: RAS",
    "mms": "Mean magnetic susceptibility in ppm",
    "msa": "Magnetic susceptibility anisotropy in ppm",
    "eigenvalues": "Eigenvalues in ppm, signed and descending",
    "pev": "Principal eigenvector. Order: x y z. Frame: RAS",
}
_PIXELS_ACROSS = 340


@contextmanager
def staged_results(folder: Path, inputs: Sequence[Path | None]) -> Iterator[NewResults]:
    """An earlier result's fibres go, or they would pass for the new one's."""
    volumes = (f"{stem}.nii.gz" for stem in (*_DESCRIPTIONS, "colour", "tensor-mask"))
    names = (*volumes, *_FOR_SLICER.values(), RECORD, PICTURE, *_FIBRE_FILES)
    protect_inputs([folder / name for name in names], inputs)
    protect_foreign_record(folder / RECORD)
    record = own_record(folder / RECORD)
    earlier = [RECORD, *(_FIBRE_FILES if record.get("Tracking") else ())] if record else []
    with replacing_results(folder, "sti", [folder / name for name in earlier], inputs) as new:
        yield new


def write_tensor_results(
    folder: Path, maps: TensorMaps, details: Mapping[str, Any], fibres: Sequence[Array] | None
) -> None:
    """`details` are added to the record."""
    volumes = [(stem, getattr(maps, stem)) for stem in _DESCRIPTIONS]

    def write(start: int, stop: int) -> None:
        for stem, volume in volumes[start:stop]:
            write_nifti(volume, folder / f"{stem}.nii.gz", _DESCRIPTIONS[stem])
            if stem in _FOR_SLICER:
                write_components(volume, folder / _FOR_SLICER[stem])

    in_slabs(write, len(volumes))
    write_colours(maps.colour, folder / "colour.nii.gz")
    write_nifti(maps.mask.with_data(maps.mask.data.astype(np.uint8)), folder / "tensor-mask.nii.gz")
    _picture(maps).save(folder / PICTURE)
    if fibres is not None:
        for name in _FIBRE_FILES:
            write_fibres(fibres, folder / name)
    content = {
        "Units": "ppm",
        "Components": COMPONENTS,
        "Frame": "RAS",
        "Reference": "mean of the mask",
        "Method": maps.method,
        "Parameters": dict(maps.parameters),
        "Figures": dict(maps.figures),
        **details,
        "Notices": maps.notices,
    }
    write_record(folder / RECORD, content)


def _picture(maps: TensorMaps) -> Image.Image:
    """Three planes in each of three rows: direction, MSA and MMS."""
    extent, colour = extent_of(maps.mask), maps.colour.data
    size = extent[1] - extent[0]
    scale = _PIXELS_ACROSS / size.max()
    mms = (maps.mms.data / CHI_LIMIT_PPM + 1) / 2 * maps.mask.data
    layers = list(np.moveaxis(colour, 3, 0)), [255 * maps.msa.data / BRIGHTEST_MSA_PPM], [255 * mms]
    # Off the midline, where a sagittal plane would show only the fissure.
    through = extent.mean(axis=0) + size * [0.12, 0, 0.05]
    widths = {plane: max(round(scale * size[axes[0]]), 2) for plane, axes in PLANES.items()}
    height = round(scale * size[1:].max()) + 2
    page = Image.new("RGB", (sum(widths.values()), len(layers) * height))
    for row, channels in enumerate(layers):
        left = 0
        for plane, width in widths.items():
            cuts = [
                section(maps.mask.with_data(c), plane, through, extent, width) for c in channels
            ]
            levels = np.clip(np.stack(cuts * (3 // len(cuts)), axis=-1), 0, 255).astype(np.uint8)
            page.paste(Image.fromarray(levels), (left, row * height + (height - len(levels)) // 2))
            left += width
    return page
