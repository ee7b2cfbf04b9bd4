"""Folders that sort one scan's files by component or echo, such as mag and phase."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from qsmkit.io.scans.images import FIELD, PAIRS
from qsmkit.io.scans.names import parse_folder


@dataclass(frozen=True)
class Home:
    """Where a file lies. `folder` lacks the names that only sort a scan's files.

    Homes of one `family` may hold the two components of a scan. `component` is what the folders
    call the file.
    """

    folder: str
    family: str
    component: str | None = None

    @classmethod
    def plain(cls, folder: Path) -> Home:
        return cls(folder.as_posix(), folder.as_posix())

    @property
    def of_scan(self) -> Home:
        return replace(self, component=None)


def homes_of(root: Path, named: Mapping[Path, str | None]) -> dict[Path, Home]:
    """For files with the components that their own names or headers give, where any do.

    A folder names a component only if the other component has a folder too and is not among its
    own files, so that a study in a folder called phase or real stays as it is.
    """
    folders = {path.parent for path in named}
    read = {folder: _read(folder.relative_to(root), by_component=True) for folder in folders}
    pairs = [*map(set, PAIRS.values()), {"magnitude", FIELD}]
    own: dict[Path, set[str | None]] = {}
    for path, component in named.items():
        own.setdefault(path.parent, {read[path.parent].component}).add(component)
    denied = {folder for folder in folders if any(pair <= own[folder] for pair in pairs)}
    found: dict[str, set[str | None]] = {}
    for folder in folders - denied:
        found.setdefault(read[folder].family, set()).add(read[folder].component)
    for folder in folders:
        if folder in denied or not any(pair <= found[read[folder].family] for pair in pairs):
            read[folder] = _read(folder.relative_to(root), by_component=False)
    return {path: read[path.parent] for path in named}


def _read(folder: Path, *, by_component: bool) -> Home:
    """The innermost folder that names a component counts."""
    names = [(part, parse_folder(part)) for part in folder.parts]
    parts = [part for part, name in names if name.echo_number is None]
    sorting = [index for index, part in enumerate(parts) if parse_folder(part).component]
    if not (sorting and by_component):
        return Home.plain(Path(*parts))
    above, below = parts[: sorting[-1]], parts[sorting[-1] + 1 :]
    name = parse_folder(parts[sorting[-1]])
    # The numbers in 5_gre_mag and 6_gre_phase differ, though they are one scan.
    words = [word for word in name.rest if not word.isdigit()]
    return Home(
        folder=Path(*above, *name.rest, *below).as_posix(),
        family=Path(*above, *words).as_posix(),
        component=name.component,
    )
