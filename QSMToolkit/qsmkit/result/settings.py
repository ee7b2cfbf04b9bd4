"""The method and parameters of every step."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from qsmkit.core.base.errors import InputError
from qsmkit.engine.step import Choice
from qsmkit.steps import STEPS, step_named


def _defaults() -> dict[str, Choice]:
    methods = {name: step.method(step.default) for name, step in STEPS.items()}
    return {name: Choice(method, method.settings()) for name, method in methods.items()}


@dataclass(frozen=True)
class RunSettings:
    """How a scan is processed. Start from `RunSettings()`, and change steps with `choose`."""

    _choices: Mapping[str, Choice] = field(default_factory=_defaults)

    def __getitem__(self, step: str) -> Choice:
        return self._choices[step_named(step).name]

    @property
    def choices(self) -> Mapping[str, Choice]:
        return self._choices

    def choose(self, step: str, method: str | None = None, /, **parameters: Any) -> RunSettings:
        """A copy with one step changed. Another method starts from its own defaults."""
        current = self[step]
        chosen = current.method if method is None else STEPS[step].method(method)
        kept = current.settings.to_dict() if chosen.name == current.method.name else {}
        try:
            settings = chosen.settings.from_dict(kept | parameters)
        except InputError as error:
            source = f"{error.source} of {step} ({chosen.name})"
            raise InputError(source, error.cause, error.remedy) from None
        return RunSettings({**self._choices, step: Choice(chosen, settings)})

    def to_dict(self) -> dict[str, Any]:
        return {step: choice.to_dict() for step, choice in self._choices.items()}

    @classmethod
    def from_dict(cls, steps: Mapping[str, Any]) -> RunSettings:
        """The inverse of `to_dict`. Whatever is left out takes its default."""
        settings = cls()
        for step, entry in steps.items():
            is_entry = isinstance(entry, Mapping) and set(entry) <= {"method", "parameters"}
            if not is_entry or not isinstance(entry.get("parameters", {}), Mapping):
                cause = "it is not a method with its parameters"
                raise InputError(f"{step} step", cause, 'Write {"method": …, "parameters": {…}}')
            values = {name: _as_meant(value) for name, value in entry.get("parameters", {}).items()}
            settings = settings.choose(step, _as_meant(entry.get("method")), **values)
        return settings


def _as_meant(value: Any) -> Any:
    """People and their tools write "AUTO" for auto, "70" for 70 and 20.0 for 20."""
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            return value.strip().lower()
    return int(value) if isinstance(value, float) and value.is_integer() else value
