"""Typed parameter records, from which forms, options, stored settings and docs all derive."""

from __future__ import annotations

import dataclasses
import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from qsmkit.core.base.errors import InputError

Value = TypeVar("Value")
AnyRecord = TypeVar("AnyRecord", bound="Record")


@dataclass(frozen=True)
class Parameter:
    """One setting. Its type is that of its default; a tuple default means one or more values.

    `zero_means` is a word that forms show in place of 0, where 0 has the method choose the value.
    """

    default: Any
    label: str
    help: str
    limits: tuple[float, float] | None = None
    unit: str = ""
    choices: tuple[str, ...] = ()
    zero_means: str = ""

    @property
    def allowed(self) -> str:
        """The accepted values, in words."""
        if self.limits is None:
            return ", ".join(self.choices)
        return f"{self.limits[0]:g} to {self.limits[1]:g} {self.unit}".strip()

    @property
    def default_text(self) -> str:
        return re.sub(r"[(),]", "", str(self.default))

    def checked(self, name: str, value: Any) -> Any:
        """The value as plain Python data of this parameter's type, or an `InputError`."""
        return self._checked_like(self.default, name, value)

    def _checked_like(self, example: Any, name: str, value: Any) -> Any:
        if isinstance(example, tuple):
            if not isinstance(value, tuple | list) or not value:
                raise InputError(name, f"{value!r} is not a list of values", "Give one or more")
            return tuple(self._checked_like(example[0], name, item) for item in value)
        if self.limits is None:
            if value not in self.choices:
                raise InputError(name, f"{value!r} is not a choice", f"Use one of {self.allowed}")
            return value
        whole = isinstance(example, int)
        is_number = isinstance(value, numbers.Integral if whole else numbers.Real)
        if (
            not is_number
            or isinstance(value, bool)
            or not self.limits[0] <= value <= self.limits[1]
        ):
            kind = "a whole number" if whole else "a number"
            raise InputError(name, f"{value!r} is out of range", f"Use {kind} from {self.allowed}")
        return type(example)(value)


def parameter(
    default: Value,
    label: str,
    help: str,  # noqa: A002
    *,
    limits: tuple[float, float] | None = None,
    unit: str = "",
    choices: tuple[str, ...] = (),
    zero_means: str = "",
) -> Value:
    """Declare a field of a `Record`: a number within `limits`, or one of `choices`."""
    declared = Parameter(default, label, help, limits, unit, choices, zero_means)
    return dataclasses.field(default=default, metadata={"parameter": declared})


def inherited(record: type[Record], name: str, default: Value) -> Value:
    """Declare another record's parameter again, with another default."""
    declared = dataclasses.replace(record.parameters()[name], default=default)
    return dataclasses.field(default=default, metadata={"parameter": declared})


@dataclass(frozen=True, kw_only=True)
class Record:
    """Base of all parameter records. A record that exists is valid."""

    def __post_init__(self) -> None:
        for name, declared in self.parameters().items():
            object.__setattr__(self, name, declared.checked(name, getattr(self, name)))

    @classmethod
    def parameters(cls) -> dict[str, Parameter]:
        return {field.name: field.metadata["parameter"] for field in dataclasses.fields(cls)}

    @classmethod
    def from_dict(cls: type[AnyRecord], values: Mapping[str, Any]) -> AnyRecord:
        """The record with these values, and defaults for the rest."""
        known = cls.parameters()
        for name in values:
            if name not in known:
                remedy = f"Use {', '.join(known)}" if known else "Leave it out"
                raise InputError(name, "this method has no such parameter", remedy)
        return cls(**values)

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)
