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
    created: list[Path] = []
    staging = None
    try:
        created = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        staging = new_folder(folder, ".qsmkit-")
        yield staging
        _publish(staging, folder)
    except OSError as error:
        raise unwritable(folder, error) from error
    finally:
        if staging:
            shutil.rmtree(staging, ignore_errors=True)
        for path in created:
            with contextlib.suppress(OSError):  # Succeeds only where nothing was published.
                path.rmdir()


def new_folder(parent: Path, prefix: str) -> Path:
    """A folder of a unique name, which passes the permissions of `parent` on to its files.

    One from `tempfile` is its owner's alone, and on Windows its files stay so when they are moved.
    """
    while True:
        with contextlib.suppress(FileExistsError):
            folder = parent / f"{prefix}{uuid.uuid4().hex[:8]}"
            folder.mkdir()
            return folder


def unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(
        folder,
        f"the output cannot be written there ({error.strerror or error})",
        "Choose a writable folder with enough free space",
    )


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
