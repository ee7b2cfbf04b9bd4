"""Where the worker's packages are.

Each install gets a new, numbered folder, and the highest counts. Windows could not replace one
from which another worker has loaded a library.
"""

from __future__ import annotations

import shutil
import sys
import sysconfig
import time
from pathlib import Path

from qsmkit.core.machine.folders import cache_folder
from qsmkit.io.outputs import new_folder

_ABANDONED_AFTER_SECONDS = 24 * 3600


def packages_folder() -> Path:
    """It does not exist before the first install."""
    installs = _installs()
    return installs[max(installs)] if installs else _unnumbered()


def new_staging_folder() -> Path:
    """pip works here, so that a failed install leaves no half-filled folder in use."""
    base = _unnumbered()
    base.parent.mkdir(parents=True, exist_ok=True)
    for folder in base.parent.glob(f"{base.name}.partial*"):
        if time.time() - folder.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
            shutil.rmtree(folder, ignore_errors=True)
    return new_folder(base.parent, f"{base.name}.partial-")


def put_in_use(staging: Path) -> None:
    base, earlier = _unnumbered(), _installs()
    staging.rename(base.with_name(f"{base.name}.{max(earlier, default=0) + 1}"))
    for folder in earlier.values():
        shutil.rmtree(folder, ignore_errors=True)


def _unnumbered() -> Path:
    """One per Python, since the packages hold compiled code."""
    return cache_folder() / f"packages-{sys.implementation.cache_tag}-{sysconfig.get_platform()}"


def _installs() -> dict[int, Path]:
    base = _unnumbered()
    endings = {
        folder.name.removeprefix(base.name).removeprefix(".") or "0": folder
        for folder in base.parent.glob(f"{base.name}*")
    }
    return {int(ending): folder for ending, folder in endings.items() if ending.isdecimal()}
