"""Reading an atlas: CIT168 as NiiVue encodes it, or a user's own labels and template."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from qsmkit.anatomy import source
from qsmkit.anatomy.regions import STANDARD_REGIONS, Region, name_and_side, nucleus_named
from qsmkit.core.base.errors import InputError, unreadable
from qsmkit.core.mri.localfield import three_dimensional
from qsmkit.core.numerics.box import Box, bounding_box
from qsmkit.core.space.fingerprint import fingerprint
from qsmkit.core.space.orientation import upright
from qsmkit.core.space.resample import resample
from qsmkit.core.space.volume import Array, Grid, Volume
from qsmkit.io.json_files import read_json
from qsmkit.io.label_tables import label_names
from qsmkit.io.scans.names import image_stem
from qsmkit.io.text_files import read_text
from qsmkit.io.volumes import read_colours, read_volume

_FORM = (
    f"Give a folder with the three files of {source.ATLAS_NAME}, or with your own labels.nii.gz, "
    "labels.tsv and template.nii.gz"
)
_AGAIN = "Download or copy the atlas again"
_MOST_REGIONS, _LONGEST_CREDIT = 500, 2000
_LEAST_SHARE_IN_TEMPLATE = 0.8
_SHEET_VOXELS = 3


@dataclass(frozen=True, eq=False)
class Atlas:
    """Each region's probability, cropped, and an image of the brain alone in the same space."""

    credit: str
    regions: Mapping[Region, Volume]
    template: Volume

    def checksum(self) -> str:
        """Of its content, wherever that is stored."""
        parts = [
            *map(repr, self.regions),
            *map(fingerprint, (self.template, *self.regions.values())),
        ]
        return hashlib.sha256("".join(parts).encode()).hexdigest()


def read_atlas(folder: Path) -> Atlas:
    if not folder.is_dir():
        cause = "it is not a folder" if folder.exists() else "the atlas's folder does not exist"
        raise InputError(folder, cause, _FORM)
    try:
        images = [path for path in sorted(folder.iterdir()) if image_stem(path)]
    except OSError as error:
        raise unreadable(folder, error) from error
    is_default = folder / source.PROBABILITIES.name in images
    atlas = _read_cit168(folder) if is_default else _read_own(folder, images)
    _require_one_space(atlas, folder)
    return atlas


def _read_cit168(folder: Path) -> Atlas:
    """A voxel's four bytes are its two likeliest labels, and their probabilities of 255."""
    table = folder / source.NAMES.name
    titles = read_json(table, _AGAIN).get("labels")
    if not isinstance(titles, list):
        raise InputError(table, "it has no list of labels", _AGAIN)
    packed = upright(read_colours(folder / source.PROBABILITIES.name))
    labels, chances = packed.data[..., :2], packed.data[..., 2:] / np.float32(255)
    named = [name_and_side(str(title)) for title in titles]
    regions = {}
    for region in STANDARD_REGIONS:
        parts = [
            label
            for label, (name, side) in enumerate(named)
            if side == region.side and nucleus_named(name) == nucleus_named(region.name)
        ]
        chance = (np.isin(labels, parts) * chances).sum(axis=-1)
        if not chance.any():
            raise InputError(table, f"the atlas has no {region.title}", _AGAIN)
        if len(parts) > 1:  # The thin sheet between two parts belongs to the whole.
            chance = ndimage.grey_closing(chance, _SHEET_VOXELS)
        regions[region] = _cropped(chance, packed.grid)
    template = _read_template(folder / source.TEMPLATE.name)
    return Atlas(source.ATLAS_CREDIT, regions, template)


def _read_own(folder: Path, images: list[Path]) -> Atlas:
    path = _image_named(folder, images, "labels", "dseg")
    template = _read_template(_image_named(folder, images, "template", "t1w"))
    labels = upright(three_dimensional(read_volume(path)))
    numbers = np.rint(np.nan_to_num(labels.data, posinf=0, neginf=0))
    present = [int(number) for number in np.unique(numbers[numbers > 0])]
    if not 0 < len(present) <= _MOST_REGIONS or np.nanmax(np.abs(labels.data - numbers)) > 0.01:
        cause = f"it is not a label map of 1 to {_MOST_REGIONS} regions"
        raise InputError(path, cause, "Give one whole number for each region, and 0 elsewhere")
    table = path.with_name(f"{image_stem(path)}.tsv")
    titles = label_names(path, table if table.is_file() else None, [])
    if not titles:
        raise InputError(folder, "no table names the atlas's labels", f"Add {table.name}")
    regions = {
        Region(label, *name_and_side(titles[label])): _cropped(numbers == label, labels.grid)
        for label in present
        if label in titles
    }
    if not regions:
        raise InputError(path, "its table names none of its labels", "Give this map's own table")
    credit = folder / "credit.txt"
    words = " ".join(read_text(credit, _LONGEST_CREDIT).split()) if credit.is_file() else ""
    return Atlas(words or "The user's own atlas.", regions, template)


def _image_named(folder: Path, images: Iterable[Path], name: str, bids_suffix: str) -> Path:
    found = [
        path
        for path in images
        if str(image_stem(path)).lower().endswith((name, bids_suffix)) and path.name[0] != "."
    ]
    if len(found) != 1:
        cause = f"it holds {len(found) or 'no'} images named {name}, where an atlas has one"
        raise InputError(folder, cause, _FORM)
    return found[0]


def _read_template(path: Path) -> Volume:
    template = upright(three_dimensional(read_volume(path)))
    values = np.nan_to_num(template.data, posinf=0, neginf=0)
    if not 0.02 < np.count_nonzero(values) / values.size < 0.8:
        cause = "the template must show a brain, and be zero around it"
        raise InputError(path, cause, "Multiply it by its brain mask")
    return template.with_data(values)


def _cropped(chance: Array, grid: Grid) -> Volume:
    block = bounding_box(chance > 0)
    box = Box(grid, tuple(s.start - 1 for s in block), tuple(s.stop - s.start + 2 for s in block))
    return Volume(box.crop(chance).astype(np.float32), box.grid.affine)


def _require_one_space(atlas: Atlas, folder: Path) -> None:
    inside = total = 0.0
    for chance in atlas.regions.values():
        inside += chance.data[resample(atlas.template, chance.grid, nearest=True) != 0].sum()
        total += chance.data.sum()
    if inside < _LEAST_SHARE_IN_TEMPLATE * total:
        cause = "the atlas's labels lie outside its template's brain"
        raise InputError(folder, cause, "Save both with their positions in one space")
