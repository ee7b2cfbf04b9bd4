"""`qsmkit view`. The window is a process of its own, since the library never imports Qt."""

from __future__ import annotations

import argparse
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

_WINDOW = (sys.executable, "-m", "qsmkit_standalone")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        type=Path,
        nargs="*",
        metavar="FILE",
        help="a scan's folder; a field with its mask and magnitude; or a saved scene (.mrb)",
    )


def run(options: argparse.Namespace) -> int:
    return open_window(options.files)


def open_window(files: Iterable[Path]) -> int:
    return subprocess.run([*_WINDOW, "--", *map(str, files)], check=False).returncode


def window_obstacle() -> str:
    """Why the window cannot open here, in one line, or nothing if it can."""
    check = subprocess.run([*_WINDOW, "--check"], capture_output=True, text=True, check=False)
    return check.stdout.strip()
