"""The per-user folder for files that can be made again."""

import os
import sys
from pathlib import Path


def cache_folder() -> Path:
    """`QSMKIT_CACHE`, or `qsmkit` in the platform's cache folder. It may not exist yet."""
    if chosen := os.environ.get("QSMKIT_CACHE"):
        return Path(chosen)
    home = Path.home()
    defaults = {
        "win32": os.environ.get("LOCALAPPDATA") or home / "AppData" / "Local",
        "darwin": home / "Library" / "Caches",
    }
    return (
        Path(defaults.get(sys.platform) or os.environ.get("XDG_CACHE_HOME") or home / ".cache")
        / "qsmkit"
    )
