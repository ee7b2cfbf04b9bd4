"""A collapsed section for each step, the user's own mask and reference, and settings files."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from slicer.i18n import tr as _

from qsmkit import InputError
from qsmkit.pipeline.job import read_job, write_settings
from qsmkit.result.settings import RunSettings
from qsmkit.steps import STEPS
from QSMMappingLib.scene.state import Inputs
from QSMToolkitLib.scene import segments
from QSMToolkitLib.scene.segments import REGION_CLASSES
from QSMToolkitLib.widgets import basics, dialogs
from QSMToolkitLib.widgets.basics import button, node_selector, row, section, silenced
from QSMToolkitLib.widgets.forms import MethodForm
from QSMToolkitLib.widgets.jobs import JobBar


class StepSections:
    """`layouts` take the controls of a step that are not parameters."""

    def __init__(self, parent_layout: Any, jobs: JobBar, on_change: Callable[[], object]) -> None:
        self._jobs, self._on_change = jobs, on_change
        self.box, outer = section(_("Steps"), parent_layout, collapsed=True, name="Steps")
        holder = basics.column()
        outer.addRow(holder)
        self.layouts, self._forms = {}, {}
        for name, step in STEPS.items():
            _unused, self.layouts[name] = section(step.title, holder.layout(), collapsed=True)
            # The reference region is chosen by its name, not by its label.
            self._forms[name] = MethodForm(step.methods(), name, on_change, omit=["label"])
            self.layouts[name].addRow(self._forms[name].widget)
        self._mask = node_selector(
            "ownMask",
            _("A segmentation or label map of the brain, on any grid."),
            REGION_CLASSES,
            _("Find the brain"),
        )
        self._reference = node_selector(
            "referenceRegion",
            _("Where susceptibility is zero, such as the ventricles."),
            REGION_CLASSES,
            _("Whole brain"),
        )
        self._part = basics.choice_box("referencePart", _("Which of its regions."))
        self.layouts["mask"].insertRow(0, _("Own mask"), self._mask)
        self.layouts["reference"].insertRow(0, _("Region"), row(self._reference, self._part))
        load = _("From a settings file or a provenance.json.")
        save = _("As a file that qsmkit run takes too.")
        outer.addRow(
            row(
                button(_("Load settings..."), "loadSettings", load, self._load),
                button(_("Save settings..."), "saveSettings", save, self._save),
            )
        )
        self.selectors = (self._mask, self._reference)
        basics.when_chosen(self._mask, on_change)
        basics.when_chosen(self._reference, self._on_reference)
        self._part.currentIndexChanged.connect(lambda: on_change())

    def added_to(self, inputs: Inputs) -> Inputs:
        """An inversion that is set here is no longer one that was tuned to a scan."""
        settings = self._settings()
        is_tuned = settings["inversion"] == inputs.settings["inversion"]
        return replace(
            inputs,
            settings=settings,
            untuned=inputs.untuned if is_tuned else None,
            mask=self._mask.currentNode(),
            reference=self._reference.currentNode(),
            reference_name=self._part.currentText if self._part.currentIndex > 0 else "",
        )

    def show(self, inputs: Inputs) -> None:
        self._show_settings(inputs.settings)
        basics.select(self._mask, inputs.mask)
        basics.select(self._reference, inputs.reference)
        self._list_parts(inputs.reference_name)

    def enable(self, *, editable: bool) -> None:
        self.box.enabled = editable
        self._forms["mask"].widget.enabled = self._mask.currentNode() is None

    def _settings(self) -> RunSettings:
        settings = RunSettings()
        for name, form in self._forms.items():
            settings = settings.choose(name, form.method, **form.values())
        return settings

    def _show_settings(self, settings: RunSettings) -> None:
        for name, form in self._forms.items():
            form.set_values(settings[name].method.name, settings[name].settings.to_dict())

    def _list_parts(self, chosen: str) -> None:
        node, names = self._reference.currentNode(), []
        with suppress(InputError):  # Create map says what is wrong with it.
            layers = segments.regions_from_node(node, node) if node else []
            names = [name for layer in layers for name in layer.listed().values()]
        names = list(dict.fromkeys([*names, *filter(None, [chosen])]))
        with silenced(self._part):
            self._part.clear()
            self._part.addItems([_("All of it"), *names])
            self._part.currentIndex = names.index(chosen) + 1 if chosen else 0
        self._part.visible = node is not None

    def _on_reference(self) -> None:
        self._list_parts("")
        self._on_change()

    def _load(self) -> None:
        if name := dialogs.ask_file(self.box, _("Load settings"), _("Settings (*.json)")):
            with self._jobs.reporting_errors():
                self._show_settings(read_job(Path(name)).settings)
                self._on_change()

    def _save(self) -> None:
        with self._jobs.reporting_errors():
            write = partial(write_settings, self._settings())
            if path := dialogs.save_as(self.box, _("Save settings"), "qsm-settings.json", write):
                self._jobs.say(_("Saved {path}.").format(path=path))
