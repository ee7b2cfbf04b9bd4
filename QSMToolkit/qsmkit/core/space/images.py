"""Letting the public functions take a path, or a nibabel or SimpleITK image, for a `Volume`."""

from __future__ import annotations

import importlib
import inspect
import os
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from qsmkit.core.space.volume import Volume

Image = Volume | str | os.PathLike[str] | Any
"""A `Volume`, the path of a NIfTI or NRRD file, or a nibabel or SimpleITK image."""

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")
_CONVERTED = ("Volume", "LocalField", "Scan")


def as_volume(image: Image) -> Volume:
    """The `Volume` of a NIfTI or NRRD file, or of a nibabel or SimpleITK image."""
    return image if isinstance(image, Volume) else _convert(image, "Volume")


def accepts_images(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Convert each argument that is annotated as a volume, a local field or a scan."""
    signature = inspect.signature(function)
    kinds = {name: str(one.annotation) for name, one in signature.parameters.items()}
    kinds = {name: kind for name, kind in kinds.items() if any(w in kind for w in _CONVERTED)}

    def converted(value: Any, kind: str) -> Any:
        if isinstance(value, list | tuple):
            return [converted(one, kind) for one in value]
        library = type(value).__module__.partition(".")[0]
        is_foreign = isinstance(value, str | os.PathLike) or library in ("nibabel", "SimpleITK")
        return _convert(value, kind) if is_foreign else value

    @wraps(function)
    def accepting(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Returned:
        call = signature.bind(*arguments, **keywords)
        for name in kinds.keys() & call.arguments:
            call.arguments[name] = converted(call.arguments[name], kinds[name])
        return function(*call.args, **call.kwargs)

    return accepting


def _convert(value: object, kind: str) -> Any:
    # The readers lie above the core, and need packages that Slicer lacks.
    return importlib.import_module("qsmkit.io.converting").convert(value, kind)
