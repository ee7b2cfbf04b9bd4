"""PythonQt's rule for calling a connected function."""

import inspect
import sys
from collections.abc import Callable, Sequence
from typing import Any

Slot = Callable[..., object]


def call_slot(slot: Slot, arguments: Sequence[Any]) -> None:
    """A plain function gets as many arguments as it has parameters, and anything else gets all.

    An exception is reported, and the emitter carries on.
    """
    if inspect.isfunction(slot) or inspect.ismethod(slot):
        code = slot.__code__
        if not code.co_flags & inspect.CO_VARARGS:
            arguments = arguments[: code.co_argcount - inspect.ismethod(slot)]
    try:
        slot(*arguments)
    except Exception:
        sys.excepthook(*sys.exc_info())


class PythonSignal:
    """A signal of a stand-in widget."""

    def __init__(self, owner: Any) -> None:
        self._owner = owner
        self._slots: list[Slot] = []

    def connect(self, slot: Slot) -> bool:
        self._slots.append(slot)
        return True

    def disconnect(self, slot: Slot) -> bool:
        self._slots.remove(slot)
        return True

    def emit(self, *arguments: Any) -> None:
        if not self._owner.signalsBlocked():
            for slot in list(self._slots):
                call_slot(slot, arguments)
