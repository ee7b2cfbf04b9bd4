"""A collapsed section for each step, with its form and buttons that show its results."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from slicer.i18n import tr as _

from qsmkit.result.settings import RunSettings
from qsmkit.steps import MAPS, STEPS, maker_of
from QSMMappingLib.scene.logic import MappingLogic
from QSMToolkitLib.widgets.basics import button, row, section
from QSMToolkitLib.widgets.forms import MethodForm


class StepSections:
    """`layouts` take the controls of a step that are not parameters."""

    def __init__(
        self, parent_layout: Any, logic: MappingLogic, on_change: Callable[[], object]
    ) -> None:
        self._logic = logic
        self.boxes, self.layouts, self.forms = {}, {}, {}
        self._buttons: dict[str, Any] = {}
        for name, step in STEPS.items():
            self.boxes[name], layout = section(step.title, parent_layout, collapsed=True)
            # The reference region is chosen by its name, not by its label.
            self.forms[name] = MethodForm(step.methods(), name, on_change, omit=["label"])
            layout.addRow(self.forms[name].widget)
            own = {
                output.name: button(
                    output.title,
                    f"show.{output.name}",
                    _("Show it in the views."),
                    partial(logic.show, output.name),
                )
                for output in MAPS.values()
                if maker_of(output) == name
            }
            if own:
                layout.addRow(_("Show"), row(*own.values()))
            self.layouts[name] = layout
            self._buttons |= own

    def settings(self) -> RunSettings:
        settings = RunSettings()
        for name, form in self.forms.items():
            settings = settings.choose(name, form.method, **form.values())
        return settings

    def show(self, settings: RunSettings) -> None:
        for name, form in self.forms.items():
            form.set_values(settings[name].method.name, settings[name].settings.to_dict())

    def enable(self, *, editable: bool) -> None:
        for form in self.forms.values():
            form.widget.enabled = editable
        self.forms["mask"].widget.enabled = editable and self._logic.inputs.mask is None
        for role, shows in self._buttons.items():
            shows.enabled = self._logic.output(role) is not None
