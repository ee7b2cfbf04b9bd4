"""Outputs that appear whole or not at all, and never replace an input."""

from __future__ import annotations

import contextlib
import shutil
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

from qsmkit.core.base.errors import InputError


@contextlib.contextmanager
def staged_outputs(folder: Path) -> Iterator[Path]:
    """Yield a hidden folder whose contents move into `folder` if the block ends well.

    Entering before the work starts also proves that the folder can be written.
    """
    with writing_into(folder), contextlib.ExitStack() as clean_up:
        for path in reversed((folder, *folder.parents)):
            if not path.exists():
                clean_up.callback(_remove_if_empty, path)
        folder.mkdir(parents=True, exist_ok=True)
        staging = new_folder(folder, ".qsmkit-")
        clean_up.callback(shutil.rmtree, staging, ignore_errors=True)
        yield staging
        _publish(staging, folder)


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()


def new_folder(parent: Path, prefix: str) -> Path:
    """A folder of a unique name, which passes the permissions of `parent` on to its files.

    One from `tempfile` is its owner's alone, and on Windows its files stay so when they are moved.
    """
    while True:
        with contextlib.suppress(FileExistsError):
            folder = parent / f"{prefix}{uuid.uuid4().hex[:8]}"
            folder.mkdir()
            return folder


@contextlib.contextmanager
def writing_into(folder: Path) -> Iterator[None]:
    """Report a failure of the file system as this folder's."""
    try:
        yield
    except OSError as error:
        cause = f"the output cannot be written there ({error.strerror or error})"
        remedy = "Choose a writable folder with enough free space"
        raise InputError(folder, cause, remedy) from error


def protect_inputs(
    outputs: Iterable[Path], inputs: Iterable[Path | None], option: str = "--out"
) -> None:
    existing = [path for path in inputs if path and path.exists()]
    for output in outputs:
        if output.exists() and any(output.samefile(path) for path in existing):
            raise InputError(
                output,
                "it is an input, and would be overwritten",
                f"Choose another place ({option})",
            )


def _publish(staging: Path, folder: Path) -> None:
    files = sorted(path.relative_to(staging) for path in staging.rglob("*") if path.is_file())
    for name in files:
        if (folder / name).is_dir():
            raise InputError(
                folder / name, "a folder has this output's name", "Choose another folder (--out)"
            )
    for name in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (staging / name).replace(folder / name)
