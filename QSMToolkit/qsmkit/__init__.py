"""Quantitative susceptibility mapping that shows what causes each streak, and removes it.

The names in `__all__` are the public interface; the modules behind them may move. Fields and
susceptibility are in ppm, times in seconds, and lengths in mm.
"""

import ast
import importlib
from importlib.resources import files
from typing import Any

# Imported on first use: Slicer lacks some dependencies, and `qsmkit --help` needs none.
_HOMES = {
    name.name: statement.module
    for statement in ast.parse(files(__name__).joinpath("__init__.pyi").read_bytes()).body
    if isinstance(statement, ast.ImportFrom)
    for name in statement.names
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'qsmkit' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
