"""`python trial.py FOLDER NAME...` fails unless these packages work from that folder."""

import importlib
import sys
from pathlib import Path

if __name__ == "__main__":
    folder, *names = sys.argv[1:]
    sys.path.insert(0, folder)
    for name in names:
        origin = Path(importlib.import_module(name).__file__ or "").resolve()
        if not origin.is_relative_to(Path(folder).resolve()):
            sys.exit(f"{name} is missing")
    if "numba" in names:  # Only compiling loads all of its libraries.
        importlib.import_module("numba").njit(lambda number: number + 1)(1)
