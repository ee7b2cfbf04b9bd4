"""Writes the archives for Slicer's "Install from file". It needs Python alone."""

from __future__ import annotations

import argparse
import io
import re
import runpy
import sys
import tarfile
import time
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import catalogue
from catalogue import NAME, ReleaseError

ROOT = Path(__file__).resolve().parents[1]
# On macOS the manager takes only the folder that is named after its own revision.
REVISIONS = {"5.10": (34045,), "5.12": (34621, 34624, 34625, 34627)}
# A patch release raises the revision by its number of commits, so the next ones are served too.
REVISIONS_AHEAD = 64
SYSTEMS = {"linux": ".tar.gz", "windows": ".zip", "macos": ".tar.gz"}

Files = Mapping[str, bytes]


def module_files(root: Path) -> Files:
    """All modules' files in one folder, by the rule of CMake/QSMToolkitAddModule.cmake."""
    files: dict[str, bytes] = {}
    for module in catalogue.module_names(root):
        for path in sorted((root / module).rglob("*")):
            name = path.relative_to(root / module).as_posix()
            if not path.is_file() or re.search(r"(^|/)(\.|__pycache__/|CMakeLists\.txt$)", name):
                continue
            if name in files:
                raise ReleaseError(f"{path}: another module has a file of this name. Rename one.")
            files[name] = path.read_bytes()
    return files


def build(
    root: Path, out: Path, revisions: Mapping[str, Sequence[int]], ahead: int = REVISIONS_AHEAD
) -> list[Path]:
    version = runpy.run_path(str(root / NAME / "qsmkit" / "_version.py"))["__version__"]
    modules = module_files(root)
    shared = {
        f"{NAME}.s4ext": catalogue.description(root, version).encode(),
        f"qt-scripted-modules/{NAME}/LICENSE": (root / "LICENSE").read_bytes(),
    }
    out.mkdir(parents=True, exist_ok=True)
    archives = []
    for series, numbers in revisions.items():
        tree = _below([f"share/Slicer-{series}"], shared)
        tree |= _below([f"lib/Slicer-{series}/qt-scripted-modules"], modules)
        served = sorted(
            {later for number in numbers for later in range(number, number + ahead + 1)}
        )
        bundles = [f"{NAME}/Slicer.app/Contents/Extensions-{number}/{NAME}" for number in served]
        for system, suffix in SYSTEMS.items():
            archives.append(out / f"{NAME}-{version}-Slicer-{series}-{system}{suffix}")
            _write(archives[-1], _below(bundles if system == "macos" else [NAME], tree))
    return archives


def _below(folders: Sequence[str], files: Files) -> dict[str, bytes]:
    return {f"{folder}/{name}": data for folder in folders for name, data in files.items()}


def _write(path: Path, files: Files) -> None:
    partial = path.with_name(f"{path.name}.partial")
    try:
        (_write_zip if path.suffix == ".zip" else _write_tar)(partial, files)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _write_zip(path: Path, files: Files) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)


def _write_tar(path: Path, files: Files) -> None:
    """A repeated file is a hard link. The manager could not clear away a link to a folder."""
    first: dict[tuple[str, bytes], str] = {}
    with tarfile.open(path, "w:gz", compresslevel=6, format=tarfile.GNU_FORMAT) as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.mtime = int(time.time())
            original = first.setdefault((name.rpartition(f"/{NAME}/")[2], data), name)
            if original == name:
                member.size = len(data)
                archive.addfile(member, io.BytesIO(data))
            else:
                member.type, member.linkname = tarfile.LNKTYPE, original
                archive.addfile(member)


def _release(text: str) -> tuple[str, int]:
    if not (found := re.fullmatch(r"(\d+\.\d+)(?:\.\d+)?:(\d+)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a version and revision, like 5.12:34627")
    return found[1], int(found[2])


def main(arguments: Sequence[str] | None = None, root: Path = ROOT) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=root / "dist", help="(default: dist)")
    parser.add_argument(
        "--slicer",
        type=_release,
        nargs="*",
        default=[],
        metavar="VERSION:REVISION",
        help="further releases to build for, as Help, About shows them",
    )
    options = parser.parse_args(arguments)
    revisions = dict(REVISIONS)
    for series, number in options.slicer:
        revisions[series] = (*revisions.get(series, ()), number)
    try:
        if catalogue.write_links(root):
            print("CMakeLists.txt and the help links now have the new address. Commit them.")
        print(*build(root, options.out, revisions), sep="\n")
    except ReleaseError as error:
        print(error, file=sys.stderr)
        return 2
    except OSError as error:
        print(f"{error.filename}: {error.strerror}. Correct that, and run again.", file=sys.stderr)
        return 2
    if not catalogue.read_entry(root)["scm_url"]:
        print(f"The archives work as they are. Set scm_url in {NAME}.json before submitting it.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
