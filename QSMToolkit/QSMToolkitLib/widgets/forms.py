"""Forms generated from parameter records and method declarations."""

from __future__ import annotations

import html
import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

import qt
from slicer.i18n import tr as _

from qsmkit.core.base.methods import Method
from qsmkit.core.base.parameters import Parameter, Record
from QSMToolkitLib.widgets.basics import Widget, choice_box, named, silenced, text_label


class RecordForm:
    """One labelled control per parameter, named `prefix.parameter`."""

    def __init__(
        self,
        record: type[Record],
        prefix: str,
        on_change: Callable[[], object],
        omit: Collection[str] = (),
    ) -> None:
        self.widget = qt.QWidget()
        layout = qt.QFormLayout(self.widget)
        layout.setContentsMargins(0, 0, 0, 0)
        self._parameters = {k: v for k, v in record.parameters().items() if k not in omit}
        self._controls = {}
        # A box rounds what it is given, which must not change a value from a file or a scene.
        self._unrounded: dict[str, tuple[float, float]] = {}
        for name, declared in self._parameters.items():
            control = named(_control(declared), f"{prefix}.{name}", html.escape(declared.help))
            changed = control.currentIndexChanged if declared.choices else control.valueChanged
            changed.connect(lambda: on_change())
            layout.addRow(declared.label, control)
            self._controls[name] = control
        self.set_values({})

    def values(self) -> dict[str, Any]:
        return {name: self._value(name) for name in self._controls}

    def _value(self, name: str) -> Any:
        control = self._controls[name]
        if self._parameters[name].choices:
            return control.currentText
        shown, exact = self._unrounded[name]
        return exact if control.value == shown else control.value

    def set_values(self, values: Mapping[str, Any]) -> None:
        """Show these values, and defaults for the rest, without reporting a change."""
        with silenced(*self._controls.values()):
            for name, declared in self._parameters.items():
                value = values.get(name, declared.default)
                if declared.choices:
                    self._controls[name].currentIndex = declared.choices.index(value)
                else:
                    self._controls[name].value = value
                    self._unrounded[name] = self._controls[name].value, value


def method_box(name: str, tooltip: str, methods: Mapping[str, Method]) -> Widget:
    """It shows the methods' titles. Each item's data is the name that is stored."""
    box = choice_box(name, tooltip)
    for key, method in methods.items():
        box.addItem(method.label, key)
    return box


class MethodForm:
    """A choice of method, above the form of the one that is chosen."""

    def __init__(
        self,
        methods: Mapping[str, Method],
        prefix: str,
        on_change: Callable[[], object],
        omit: Collection[str] = (),
    ) -> None:
        self._methods, self._on_change = methods, on_change
        self.widget = qt.QWidget()
        layout = qt.QFormLayout(self.widget)
        layout.setContentsMargins(0, 0, 0, 0)
        self._choice = method_box(f"{prefix}.method", "", methods)
        self._summary = text_label(f"{prefix}.summary")
        if len(methods) > 1:
            layout.addRow(_("Method"), self._choice)
        layout.addRow(self._summary)
        self._forms = {}
        for name, method in methods.items():
            self._forms[name] = RecordForm(method.settings, f"{prefix}.{name}", on_change, omit)
            layout.addRow(self._forms[name].widget)
        self._show_chosen()
        self._choice.currentIndexChanged.connect(self._on_chosen)

    @property
    def method(self) -> str:
        return list(self._methods)[int(self._choice.currentIndex)]

    def values(self) -> dict[str, Any]:
        return self._forms[self.method].values()

    def set_values(self, method: str, values: Mapping[str, Any]) -> None:
        with silenced(self._choice):
            self._choice.currentIndex = list(self._methods).index(method)
        for name, form in self._forms.items():
            form.set_values(values if name == method else {})
        self._show_chosen()

    def _on_chosen(self) -> None:
        self._show_chosen()
        self._on_change()

    def _show_chosen(self) -> None:
        self._summary.text = self._methods[self.method].summary
        for name, form in self._forms.items():
            form.widget.visible = name == self.method


def _control(declared: Parameter) -> Widget:
    if declared.limits is None:
        choice = qt.QComboBox()
        choice.addItems(list(declared.choices))
        return choice
    low, high = declared.limits
    if isinstance(declared.default, int):
        box = qt.QSpinBox()
        box.setRange(int(low), int(high))
    else:
        box = qt.QDoubleSpinBox()
        typical = abs(declared.default) or (high - low) / 1000
        magnitude = math.floor(math.log10(typical))
        box.decimals = max(2 - magnitude, 1)
        box.singleStep = 10.0**magnitude
        box.setRange(float(low), float(high))
    box.specialValueText = declared.zero_means if low == 0 else ""
    box.suffix = f" {declared.unit}" if declared.unit else ""
    box.keyboardTracking = False
    return box
