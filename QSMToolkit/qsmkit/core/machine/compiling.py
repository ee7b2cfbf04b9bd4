"""Compiling kernels with numba. Only kernels import this, since Slicer does not bundle numba."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(**options: Any) -> Any:
    """`njit` without the GIL, cached beside the source or in the user's cache where it can be."""

    def decorate(function: Callable[..., Any]) -> Any:
        shared = {"nogil": True, "error_model": "numpy", **options}
        try:
            return njit(cache=True, **shared)(function)
        except RuntimeError:  # Neither is writable, as in many a container.
            return njit(**shared)(function)

    return decorate
