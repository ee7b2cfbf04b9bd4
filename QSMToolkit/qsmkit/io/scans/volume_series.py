"""Grouping NIfTI and NRRD files into series: BIDS, dcm2niix output, and bare files."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from qsmkit.io.scans.folders import Home, homes_of
from qsmkit.io.scans.images import FIELD, Image, grouped, natural_order
from qsmkit.io.scans.labels import only_echoes
from qsmkit.io.scans.names import image_stem, is_named_as_field
from qsmkit.io.scans.series import Series
from qsmkit.io.scans.volume_files import VolumeFile, complex_parts, read_file

_SHOWN_ENTITIES = ("ses-", "acq-", "rec-", "run-")
_NO_ECHO = re.compile(r"(?i)(mask|dseg|(?<![a-z])labels?|(?<![a-z])roi)(?![a-z])")


def volume_series(root: Path, paths: Sequence[Path]) -> list[Series]:
    """Group the files below `root` by their folders, what their names share, and series number."""
    files = [read_file(path) for path in paths]
    homes = homes_of(root, {file.path: file.name.component for file in files})
    housed = [_at_home(file, homes[file.path]) for file in files]
    by_home = grouped(housed, lambda file: homes[file.path].of_scan)
    series = []
    for home, members in by_home.items():
        for words, alike in grouped(_without_computed(members), lambda f: f.name.scan).items():
            series += _named_series(home, words, alike)
    has_phase = any(one.components - {"magnitude"} for one in series)
    return series if has_phase else [*series, *_bare_fields(by_home)]


def _at_home(file: VolumeFile, home: Home) -> VolumeFile:
    """The file with what its folders say. In a component's folder, its name may be anything."""
    name = file.name
    if not home.component or _NO_ECHO.search(file.path.name):
        return file
    if file.kind in ("BIDS", "dcm2niix"):
        return replace(file, name=replace(name, component=name.component or home.component))
    component = FIELD if name.component == FIELD else home.component
    return replace(file, name=replace(name, component=component, scan=()))


def _without_computed(files: Sequence[VolumeFile]) -> Iterator[VolumeFile]:
    """Leave out what the scanner computed, and give back the names that it took from echoes."""
    groups: dict[Hashable, list[VolumeFile]] = {}
    for file in files:
        number = file.sidecar.series_number
        groups.setdefault(file.name.scan if number is None else number, []).append(file)
    for group in groups.values():
        kept = only_echoes(
            group,
            lambda f: (
                f.name.component or "magnitude",
                f.image.acquisition,
                bool(f.image.echo_times),
            ),
        )
        letters = sorted({file.name.clash for file in kept})
        for file in kept:
            rivals = sorted({other.name.clash for other in kept if _slot(other) == _slot(file)})
            yield _lettered(file, letters[rivals.index(file.name.clash)])


def _slot(file: VolumeFile) -> Hashable:
    return file.name.component, file.image.echo_number, file.name.coil


def _lettered(file: VolumeFile, letter: str) -> VolumeFile:
    if letter == file.name.clash:
        return file
    return replace(
        file, name=replace(file.name, scan=(*file.name.scan[:-1], *letter), clash=letter)
    )


def _named_series(home: Home, words: tuple[str, ...], files: Sequence[VolumeFile]) -> list[Series]:
    named = {file.name.component for file in files}
    # An unreadable sidecar hides its series number, and must not split its scan.
    ignore_numbers = any(file.image.fault or file.kind == "BIDS" for file in files)
    groups = grouped(
        (file for file in files if _is_part_of_scan(file, files)),
        lambda file: (None if ignore_numbers else file.sidecar.series_number, file.is_complex),
    )
    return [_series(home, words, number, group, named) for (number, _), group in groups.items()]


def _is_part_of_scan(file: VolumeFile, siblings: Sequence[VolumeFile]) -> bool:
    """An unlabelled file is a magnitude only if its convention or a sibling suggests it."""
    if file.name.component or file.kind == "dcm2niix" or file.name.mixes_components:
        return True
    if file.is_complex:
        return True
    if any(sibling.name.component == "magnitude" for sibling in siblings):
        return False
    if file.kind == "BIDS" or file.name.echo_number is not None:
        return True
    starts = tuple(f"{image_stem(file.path)}_{ending}" for ending in ("ph", "fieldmaphz"))
    return any(sibling.path.name.startswith(starts) for sibling in siblings)


def _bare_fields(by_home: dict[Home, list[VolumeFile]]) -> Iterator[Series]:
    """Files named like fieldmap.nii. Beside a phase they are results, and are not asked for."""
    for home, files in by_home.items():
        for file in files:
            is_bare = file.kind in ("NIfTI", "NRRD") and not file.name.component
            if is_bare and is_named_as_field(image_stem(file.path) or ""):
                field = replace(file, name=replace(file.name, component=FIELD))
                yield _series(home, file.name.scan, None, [field], {FIELD})


def _series(
    home: Home,
    words: tuple[str, ...],
    number: int | None,
    files: list[VolumeFile],
    named: set[str | None],
) -> Series:
    files = sorted(files, key=lambda f: (f.image.echo_number or 0, natural_order(str(f.path))))
    kind = next((file.kind for file in files if file.sidecar.files), files[0].kind)
    entities = [word for word in words if "-" in word] if kind == "BIDS" else []
    label = " ".join(sorted(word for word in entities if word.startswith(_SHOWN_ENTITIES)))
    is_complex = files[0].is_complex
    return Series(
        kind=kind,
        identity=f"{home.folder}/{'_'.join(words)}/{number}{'/complex' * is_complex}",
        family="/".join([home.family, *entities]),
        images=tuple(i for file in _without_copies(files) for i in _labelled(file, named)),
        number=number,
        label=label if number is None else f"series {number}",
        is_plain=not words,
        is_spare=is_complex,
        name="" if kind == "dcm2niix" else "_".join([home.folder, *words]),
    )


def _without_copies(files: Sequence[VolumeFile]) -> list[VolumeFile]:
    """One of x.nii and x.nii.gz, since unpacking often leaves both."""
    return list({(file.path.parent, image_stem(file.path)): file for file in files}.values())


def _labelled(file: VolumeFile, named: set[str | None]) -> list[Image]:
    """The name outranks the sidecar, since old converters called every sidecar phase."""
    stated, image = file.sidecar.component, file.image
    if file.is_complex:
        return complex_parts(image)
    component = file.name.component or (stated if stated and stated not in named else "magnitude")
    notices = image.notices
    if stated not in (None, component) and component != FIELD:
        notices += (f"A sidecar calls the {component} {stated}, and the file names are trusted.",)
    return [replace(image, component=component, notices=notices)]
