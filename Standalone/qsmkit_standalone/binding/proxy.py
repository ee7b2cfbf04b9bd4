"""PySide6 objects behind PythonQt's rules, so that what would fail in Slicer fails here.

A Qt property is a value that hides its getter. Unknown attributes cannot be set, there are no
keyword arguments, enums are integers, and lists come back as tuples.
"""

from __future__ import annotations

import enum
from collections.abc import Callable
from typing import Any

from PySide6 import QtCore

from qsmkit_standalone.binding.slots import Slot, call_slot

_PLAIN = (type(None), bool, int, float, str, bytes)
_SIGNAL_METHOD = QtCore.QMetaMethod.MethodType.Signal
# PythonQt picks the first overload that Qt 5 declares, which Qt 6 no longer has.
_ARGUMENTS_IN_QT5 = {(QtCore.QProcess, "finished"): 1}
_proxy_classes: dict[type, type[Proxy]] = {}


class Flag(int):
    """An enum value: an integer to the module, and still an enum to PySide6."""

    _native: Any

    def __new__(cls, native: Any) -> Flag:
        flag = super().__new__(cls, native.value)
        flag._native = native
        return flag

    def __or__(self, other: int) -> Flag:
        return Flag(self._native | to_qt(other))


class _ProxyType(type):
    _native_class: type

    def __getattr__(cls, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return _member(getattr(cls._native_class, name))


class Proxy(metaclass=_ProxyType):
    _native: Any

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        self._native = _callable(type(self)._native_class, wrap=False)(*arguments, **keywords)
        if type(self) not in _proxy_classes.values():
            self._native._stand_in = self  # So that `children` gives it back with its members.
        if sift := vars(type(self)).get("eventFilter"):
            self._native.eventFilter = lambda *event: sift(self, *from_qt(event))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        native = self._native
        if _is_property(native, name):
            getter = getattr(native, name, None) or getattr(native, f"is{_capitalised(name)}")
            return from_qt(getter())
        member = getattr(native, name)
        return (
            _Signal(native, name) if isinstance(member, QtCore.SignalInstance) else _member(member)
        )

    def __setattr__(self, name: str, value: Any) -> None:
        is_stand_in = type(self) not in _proxy_classes.values()
        is_its_own = name.startswith("_") or isinstance(getattr(type(self), name, None), property)
        if name == "_native" or (is_stand_in and is_its_own):
            object.__setattr__(self, name, value)
            return
        setter = getattr(self._native, f"set{_capitalised(name)}", None)
        # QTimer.singleShot is a static method first, which hides the property.
        if setter is None or name == "singleShot" or not _is_property(self._native, name):
            raise AttributeError(f"{type(self).__name__} has no writable property {name!r}")
        try:
            _callable(setter)(value)
        except ValueError as error:
            raise AttributeError(f"property {name!r} does not accept {value!r}") from error

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Proxy) and bool(self._native == other._native)

    def __hash__(self) -> int:
        return hash(self._native)


def proxy_class(native_class: type) -> type[Proxy]:
    if native_class not in _proxy_classes:
        members = {"_native_class": native_class}
        _proxy_classes[native_class] = _ProxyType(native_class.__name__, (Proxy,), members)  # type: ignore[assignment]
    return _proxy_classes[native_class]


def to_qt(value: Any) -> Any:
    if isinstance(value, Proxy | Flag):
        return value._native
    if isinstance(value, list | tuple):
        return [to_qt(item) for item in value]
    if type(value) not in _PLAIN:  # Also numpy's scalars, which PythonQt takes only at times.
        raise ValueError(f"PythonQt cannot pass a {type(value).__name__} to Qt")
    return value


def from_qt(value: Any) -> Any:
    if isinstance(value, enum.Enum):
        return Flag(value)
    if isinstance(value, list | tuple):
        return tuple(from_qt(item) for item in value)
    if isinstance(value, _PLAIN):
        return value
    if hasattr(value, "_stand_in"):
        return value._stand_in
    proxy = object.__new__(proxy_class(type(value)))
    proxy._native = value
    return proxy


class _Signal:
    """Connects to a signal's fullest form, and keeps each receiver alive, as PythonQt does."""

    def __init__(self, native: Any, name: str) -> None:
        self._native, self._name = native, name
        meta = native.metaObject()
        methods = (meta.method(index) for index in range(meta.methodCount()))
        overloads = [m for m in methods if m.methodType() == _SIGNAL_METHOD and m.name() == name]
        fullest = max(overloads, key=lambda method: method.parameterCount())
        self._signature = QtCore.SIGNAL(fullest.methodSignature().toStdString())
        self._connections = native.__dict__.setdefault("_connections", {})

    def connect(self, slot: Slot) -> bool:
        count = _ARGUMENTS_IN_QT5.get((type(self._native), self._name))

        def relay(*arguments: Any) -> None:
            call_slot(slot, from_qt(arguments[:count]))

        connection = QtCore.QObject.connect(self._native, self._signature, relay)
        self._connections[self._name, slot] = connection
        return True

    def disconnect(self, slot: Slot) -> bool:
        connection = self._connections.pop((self._name, slot), None)
        return connection is not None and QtCore.QObject.disconnect(connection)


def _is_property(native: Any, name: str) -> bool:
    return isinstance(native, QtCore.QObject) and native.metaObject().indexOfProperty(name) >= 0


def _member(member: Any) -> Any:
    if isinstance(member, type):
        raise AttributeError("write enum values without their type, as in Qt.Horizontal")
    return _callable(member) if callable(member) else from_qt(member)


def _callable(function: Callable[..., Any], *, wrap: bool = True) -> Callable[..., Any]:
    def call(*arguments: Any, **keywords: Any) -> Any:
        if keywords:
            raise ValueError("PythonQt takes no keyword arguments")
        try:
            result = function(*map(to_qt, arguments))
        except (TypeError, RuntimeError) as error:
            raise ValueError(str(error)) from error
        return from_qt(result) if wrap else result

    return call


def _capitalised(name: str) -> str:
    return name[0].upper() + name[1:]
