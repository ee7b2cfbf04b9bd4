"""The steps from a scan to its outputs. Each module in this folder declares one or more.

`ORDER` has them all, and `STEPS` those with a method to choose. `MAPS` and `TABLES` have their
outputs by name, and `HOME` the step of each output.
"""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Iterable
from typing import Any

from qsmkit.core.base.errors import InputError
from qsmkit.engine.outputs import Map, Output, Table
from qsmkit.engine.step import Step, with_needs

REPORT = "report"


def _declared() -> list[Step[object]]:
    names = sorted(module.name for module in pkgutil.iter_modules(__path__))
    # The way to the map comes first, in panels and reports too, and then the nuclei.
    first = ("reference", "nuclei")
    modules = [importlib.import_module(f"{__name__}.{name}") for name in (*first, *names)]
    values = (value for module in modules for value in vars(module).values())
    steps = [value for value in values if isinstance(value, Step)]
    to_the_map = with_needs(step for step in steps if step.name == "reference")
    return list(dict.fromkeys([*to_the_map, *with_needs(steps, possible=True)]))


ORDER = _declared()
STEPS = {step.name: step for step in ORDER if step.default}
HOME: dict[Output, Step[object]] = {output: step for step in ORDER for output in step.outputs}
MAPS: dict[str, Map[Any]] = {one.name: one for one in HOME if isinstance(one, Map)}
TABLES: dict[str, Table[Any, Any]] = {one.name: one for one in HOME if isinstance(one, Table)}
OUTPUT_NAMES = (*dict.fromkeys(output.name for output in HOME if output.is_saved), REPORT)


def step_named(name: object) -> Step[object]:
    if not isinstance(name, str) or name not in STEPS:
        raise InputError("settings", f"there is no step {name!r}", f"Use {', '.join(STEPS)}")
    return STEPS[name]


def maker_of(output: Output) -> str:
    """The name of the step whose method is recorded with an output."""
    return output.made_by or HOME[output].name


def output_names(wanted: Iterable[str] | None) -> tuple[str, ...]:
    """The outputs that a user names, also by their files' names. None names them all."""
    if wanted is None:
        return OUTPUT_NAMES
    words = [wanted] if isinstance(wanted, str) else wanted
    names = {part.strip().lower().split(".")[0] for word in words for part in word.split(",")}
    names.discard("")
    if (unknown := sorted(names.difference(OUTPUT_NAMES))) or not names:
        cause = f"there is no output {unknown[0]!r}" if unknown else "none is named"
        raise InputError("outputs", cause, f"Use any of {', '.join(OUTPUT_NAMES)}")
    return tuple(name for name in OUTPUT_NAMES if name in names)
