"""Runs the steps that some targets need, and repeats only those whose inputs have changed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from itertools import count
from typing import TypeVar, cast

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.progress import Progress
from qsmkit.core.mri.scan import Scan
from qsmkit.core.space.fingerprint import fingerprint
from qsmkit.core.space.volume import Volume
from qsmkit.engine.outputs import Facts
from qsmkit.engine.step import Choice, Given, Run, Step, with_needs

Value = TypeVar("Value")
_VERSIONS = count()


@dataclass(frozen=True)
class Done:
    """A step's value, with the choice and the stamps of the values from which it was made."""

    value: object
    notices: tuple[str, ...]
    facts: Facts
    choice: Choice | None
    stamps: Mapping[Given[object], object]
    version: int


class Engine:
    """Keeps each step's last value. `computed` names the steps that the last run had to do."""

    def __init__(self) -> None:
        self.computed: list[str] = []
        self._done: dict[Step[object], Done] = {}

    def __getitem__(self, step: Step[Value]) -> Value:
        return cast("Value", self._done[step].value)

    def run(
        self,
        targets: Sequence[Step[object]],
        choices: Mapping[str, Choice],
        given: Mapping[Given[object], object],
        progress: Progress,
    ) -> dict[Step[object], Done]:
        """Every step that the targets rest on, in order. One that is `given` is not run."""
        cost = sum(step.cost for step in with_needs(targets, known=given))
        visit = _Visit(self._done, choices, given, progress, cost)
        self.computed = visit.computed
        for step in targets:
            visit.update(step)
        return visit.current


class _Visit:
    def __init__(
        self,
        done: dict[Step[object], Done],
        choices: Mapping[str, Choice],
        given: Mapping[Given[object], object],
        progress: Progress,
        cost: float,
    ) -> None:
        self.current: dict[Step[object], Done] = {}
        self.computed: list[str] = []
        self._done, self._choices, self._given, self._progress = done, choices, given, progress
        self._stamps = {need: stamp(value) for need, value in given.items()}
        self._cost, self._spent, self._shown = cost or 1.0, 0.0, 0.0

    def update(self, need: Given[object]) -> object:
        """Bring a value up to date, and return a stamp that changes whenever it does."""
        if need in self._stamps:
            return self._stamps[need]
        if not isinstance(need, Step):
            raise InputError("The result", "this change needs the scan's echoes", "Map it again")
        if need not in self.current:
            stamps = {earlier: self.update(earlier) for earlier in need.needs}
            if not self._still_holds(need):
                self._done.pop(need, None)  # First, so that old and new never share the memory.
                self._done[need] = self._work(need, stamps)
                self.computed.append(need.name)
            self.current[need] = self._done[need]
            self._spent += need.cost
        return self.current[need].version

    def _still_holds(self, step: Step[object]) -> bool:
        done = self._done.get(step)
        return (
            done is not None
            and done.choice == self._choices.get(step.name)
            and all(self.update(need) == was for need, was in done.stamps.items())
        )

    def _work(self, step: Step[object], stamps: dict[Given[object], object]) -> Done:
        def read(need: Given[object]) -> object:
            assert need in (*step.needs, *step.may_need), f"{step.name} must declare {need.name}"
            stamps[need] = self.update(need)
            if need in self._given:
                return self._given[need]
            return self.current[cast("Step[object]", need)].value

        def progress(fraction: float, stage: str) -> None:
            self._shown = max(self._shown, (self._spent + fraction * step.cost) / self._cost)
            self._progress(min(self._shown, 1.0), stage)

        progress(0.0, step.title)
        choice = self._choices.get(step.name)
        run = Run(read, choice, progress)
        value = step.work(run)
        return Done(value, tuple(run.notices), run.facts, choice, stamps, next(_VERSIONS))


def stamp(value: object) -> object:
    """Equal for equal values. A scan is too large to read for this, and stands for itself."""
    if isinstance(value, Volume):
        return fingerprint(value)
    if isinstance(value, tuple):
        return tuple(map(stamp, value))
    if is_dataclass(value) and not isinstance(value, Scan):
        return tuple(stamp(getattr(value, field.name)) for field in fields(value))
    return value
