"""Declaring a method once: a module that holds a `METHOD` is found by its folder's registry."""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.parameters import Record


@dataclass(frozen=True)
class Method:
    """`run` takes its step's input, a `settings` record and a progress callback.

    Its module is imported inside Slicer to build the form, so it imports numba only in `run`.
    `phrase` and `citation` name it in a report's methods paragraph, and `title` in a panel.
    """

    name: str
    summary: str
    settings: type[Record]
    run: Callable[..., Any]
    phrase: str = ""
    citation: str = ""
    title: str = ""

    @property
    def label(self) -> str:
        return self.title or self.name.capitalize()


@cache
def methods_in(package: str) -> dict[str, Method]:
    """The methods declared by the modules of a package, by name."""
    modules = pkgutil.iter_modules(importlib.import_module(package).__path__)
    declared = [importlib.import_module(f"{package}.{module.name}").METHOD for module in modules]
    return {method.name: method for method in sorted(declared, key=lambda method: method.name)}


def method_named(package: str, name: str) -> Method:
    known = methods_in(package)
    if name not in known:
        raise InputError("method", f"there is no method {name!r}", f"Use one of {', '.join(known)}")
    return known[name]
