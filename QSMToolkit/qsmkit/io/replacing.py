"""Writing results into a folder that may hold earlier ones, perhaps of another scan.

A command's record says what its results came from, and has the checksum of each file that it
wrote. So a later command can tell whose results it replaces, and which files are not its to remove.
"""

from __future__ import annotations

import hashlib
import json
import logging
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qsmkit.io.outputs import staged_outputs
from qsmkit.io.sidecar import own_record

RECORDS = {
    "run": "provenance.json",
    "measure": "measure.json",
    "bands": "bands.json",
    "sti": "tensor.json",
    "denoise": "magnitude.json",
}
ORIGINS, WRITTEN = "Origins", "Written"
_SLICE = ".dcm"  # There are hundreds, and each says who wrote it, so records do not list them.
_CHUNK_BYTES = 2**20
_NAMES_SHOWN = 5
_LOG = logging.getLogger(__name__)


@dataclass
class NewResults:
    """Write into `staging`. The `warnings` are there, and logged, once the results are in place.

    `sources` are the scan's files. `origins` are fingerprints of the scan, and results that
    share any are of the same one. Neither the sources nor other `inputs` are ever removed.
    """

    staging: Path
    inputs: list[Path]
    sources: list[Path] = field(default_factory=list)
    origins: set[str] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)

    def come_from(self, sources: Iterable[Path], *fingerprints: str) -> None:
        self.sources = list(sources)
        self.origins = set(fingerprints)
        if self.sources:
            with suppress(OSError):
                self.origins.add(checksum(*self.sources))


@dataclass(frozen=True)
class _Earlier:
    """`written` has a checksum for each file. Older records list no files, and few an origin."""

    origins: set[str]
    written: dict[Path, str]


@contextmanager
def replacing_results(
    folder: Path, command: str, usual: Collection[Path], inputs: Iterable[Path | None] = ()
) -> Iterator[NewResults]:
    """As `staged_outputs`, and then remove what is left of the command's earlier results.

    `usual` are the files in the folder that belong to those results, going by their names.
    """
    with staged_outputs(folder) as staging:
        new = NewResults(staging, [path for path in inputs if path])
        yield new
        others = {name: one for name in RECORDS if (one := _earlier(folder / RECORDS[name]))}
        own = others.pop(command, None) or _Earlier(set(), {})
        _inherit_origins(new, others.values())
        is_same = bool(own.origins & new.origins)
        outdated = _outdated(own, usual, is_same=is_same)
        if not is_same and (usual or own.origins):
            new.warnings.append(replaced_warning(is_known=bool(own.origins)))
        for name, other in others.items():
            if not other.origins or other.origins & new.origins:
                continue
            if command == "run" and other.origins & own.origins and not is_same:
                outdated |= {**other.written, folder / RECORDS[name]: ""}
            else:
                new.warnings.append(
                    f"The folder also holds results of qsmkit {name}, which were made from other "
                    "data. Use one folder for each scan."
                )
        made = {folder / p.relative_to(staging): p for p in staging.rglob("*") if p.is_file()}
        staying = {path: was for path, was in own.written.items() if path not in outdated}
        _complete_record(folder / RECORDS[command], new.origins, made, staying)
    new.warnings += _remove(outdated, folder, but=(*made, *new.inputs, *new.sources))
    for warning in new.warnings:
        _LOG.warning(warning)


def replaced_warning(*, is_known: bool = True) -> str:
    whose = "of another scan" if is_known else "that may have been another scan's"
    return f"Earlier results {whose} were replaced. To keep both, write each to a place of its own."


def origins_in(record: Mapping[str, Any]) -> set[str]:
    listed, fingerprints = record.get(ORIGINS), record.get("Fingerprints")
    origins = list(listed) if isinstance(listed, list) else []
    if isinstance(fingerprints, dict) and "scan" in fingerprints:
        origins.append(fingerprints["scan"])
    return set(map(str, origins))


def checksum(*paths: Path) -> str:
    """The SHA-256 of the files' contents, one after another."""
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                digest.update(chunk)
    return digest.hexdigest()


def _earlier(path: Path) -> _Earlier | None:
    if not (record := own_record(path)):
        return None
    listed, folder = record.get(WRITTEN), path.parent
    files = {folder / name: was for name, was in listed.items()} if isinstance(listed, dict) else {}
    inside = (file for file in files if file.resolve().is_relative_to(folder.resolve()))
    return _Earlier(origins_in(record), {file: files[file] for file in inside if files[file]})


def _inherit_origins(new: NewResults, earlier: Iterable[_Earlier]) -> None:
    """What is made from a result, such as the bands of a run's field, is of that result's scan."""
    sources = {path.resolve() for path in new.sources}
    for results in earlier:
        if any(path.resolve() in sources for path in results.written):
            new.origins |= results.origins


def _outdated(own: _Earlier, usual: Collection[Path], *, is_same: bool) -> dict[Path, str]:
    """Each with the checksum that it must still have, where one is known."""
    by_name = {path: "" for path in usual if not own.written or path.suffix == _SLICE}
    return by_name | {p: was for p, was in own.written.items() if p in usual or not is_same}


def _complete_record(
    record: Path, origins: set[str], made: Mapping[Path, Path], staying: Mapping[Path, str]
) -> None:
    """`made` leads from each file's final place to its staged one."""
    listed = (path for path in made if path != record and path.suffix != _SLICE)
    sums = {**staying, **{path: checksum(made[path]) for path in listed}}
    written = {path.relative_to(record.parent).as_posix(): sums[path] for path in sorted(sums)}
    content = json.loads(made[record].read_bytes()) | {ORIGINS: sorted(origins), WRITTEN: written}
    made[record].write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def _remove(outdated: Mapping[Path, str], folder: Path, but: Iterable[Path]) -> list[str]:
    """Returns a warning if any has to stay."""
    kept, left = {path.resolve() for path in but}, []
    for path, was in outdated.items():
        if path.resolve() in kept or not path.is_file():
            continue
        with suppress(OSError):
            if not was or checksum(path) == was:
                path.unlink()
                if path.parent != folder:
                    path.parent.rmdir()  # Succeeds after its last file.
        if path.exists():
            left.append(path.relative_to(folder).as_posix())
    if not left:
        return []
    more = f" and {len(left) - _NAMES_SHOWN} more" * (len(left) > _NAMES_SHOWN)
    names = ", ".join(left[:_NAMES_SHOWN]) + more
    return [
        f"Earlier results that have been edited or are in use remain among the new ones: {names}. "
        "Move them away."
    ]
