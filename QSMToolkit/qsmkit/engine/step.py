"""Declaring a step, and what its work is handed."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar, cast

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.methods import Method
from qsmkit.core.base.parameters import AnyRecord, Record
from qsmkit.core.base.progress import Progress
from qsmkit.core.space.size import magnified, with_magnified_choices
from qsmkit.core.space.volume import Volume
from qsmkit.engine.outputs import Facts, Map, Table

Value = TypeVar("Value", covariant=True)
Needed = TypeVar("Needed")

OFF = "off"
CREDIT = "credit"
"""The fact that names whose data a step used. It is shown wherever the step's outputs are."""


@dataclass(frozen=True, eq=False)
class Given(Generic[Value]):
    """A value that comes from the caller: the scan, or the field `name` of the user's edits."""

    name: str


@dataclass(frozen=True)
class Kept:
    """What a result still holds of a step. Its maps are upright, as the steps see them."""

    maps: Mapping[str, Volume]
    tables: Mapping[str, Sequence[object]]
    facts: Facts
    echo_times: tuple[float, ...]
    field_strength: float


@dataclass(frozen=True, eq=False)
class Step(Given[Value]):
    """`work` makes the step's value from the values that it `needs`, or `may_need` at times.

    `cost` is its rough share of a run, in percent. A step with `methods` is part of the settings.
    `restore` gives its value from a result, so that later steps can be repeated without the scan;
    a step whose value is its only output needs none. `account` is its sentence in a report's
    methods, where "{method}" stands for the chosen one.
    """

    title: str
    work: Callable[[Run], Value]
    needs: tuple[Given[object], ...] = field(kw_only=True)
    cost: float = field(kw_only=True)
    may_need: tuple[Given[object], ...] = field(default=(), kw_only=True)
    outputs: tuple[Map[Value] | Table[Value, Any], ...] = field(default=(), kw_only=True)
    methods: Callable[[], Mapping[str, Method]] = field(default=dict, kw_only=True)
    default: str = field(default="", kw_only=True)
    restore: Callable[[Kept], Value] | None = field(default=None, kw_only=True)
    account: str = field(default="", kw_only=True)

    def method(self, name: object) -> Method:
        known = self.methods()
        if not isinstance(name, str) or name not in known:
            cause = f"there is no method {name!r}"
            raise InputError(f"{self.name} step", cause, f"Use one of {', '.join(known)}")
        return known[name]


@dataclass(frozen=True)
class Choice:
    method: Method
    settings: Record

    def to_dict(self) -> dict[str, Any]:
        return {"method": self.method.name, "parameters": self.settings.to_dict()}


class Run:
    """One step's view of a run. `run[STEP]` is the value of a step that it needs."""

    def __init__(
        self, read: Callable[[Given[object]], object], choice: Choice | None, progress: Progress
    ) -> None:
        self._read, self._choice, self.progress = read, choice, progress
        self.notices: list[str] = []
        self.facts: dict[str, object] = {}

    def __getitem__(self, need: Given[Needed]) -> Needed:
        return cast("Needed", self._read(need))

    @property
    def method(self) -> Method:
        assert self._choice is not None, "the step declares no methods"
        return self._choice.method

    def settings(self, kind: type[AnyRecord]) -> AnyRecord:
        assert self._choice is not None, "the step declares no methods"
        assert isinstance(self._choice.settings, kind)
        return self._choice.settings

    def at_size(self, kind: type[Needed], size: float, *inputs: object) -> Needed:
        """The chosen method's result, for an object that it sees at a human's size."""
        enlarged = (magnified(value, 1 / size) for value in inputs)
        settings = with_magnified_choices(self.settings(Record), 1 / size)
        made = self.method.run(*enlarged, settings, self.progress)
        assert isinstance(made, kind)
        return magnified(made, size)

    def tell(self, *notices: str) -> None:
        """Each is a warning in the verdict, unless it is a `Note`."""
        self.notices += notices


def listed(*methods: Method) -> Callable[[], Mapping[str, Method]]:
    return lambda: {method.name: method for method in methods}


def switch(name: str, summary: str, title: str = "") -> Method:
    """A method without parameters, whose step acts on its name alone."""
    return Method(name, summary, Record, _nothing, title=title)


def _nothing() -> None:
    """One function for all switches, so that equal ones compare equal."""


def with_needs(
    steps: Iterable[Given[object]], *, possible: bool = False, known: Container[object] = ()
) -> list[Step[object]]:
    """The steps and all that they need, each after its needs. The `known` are left out."""
    found: dict[Step[object], None] = {}

    def visit(step: Given[object]) -> None:
        if isinstance(step, Step) and step not in found and step not in known:
            for need in (*step.needs, *(step.may_need if possible else ())):
                visit(need)
            found[step] = None

    for step in steps:
        visit(step)
    return list(found)
