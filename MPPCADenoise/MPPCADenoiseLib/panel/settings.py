"""The sections that are tucked away: the method, and how the scan is read."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from slicer.i18n import tr as _

from MPPCADenoiseLib.scene.state import Inputs
from qsmkit import ImportSettings, RunSettings
from qsmkit.denoise.denoising import denoising_methods
from QSMToolkitLib.scene.nodes import SCALAR_VOLUME
from QSMToolkitLib.scene.scans import ScanSource
from QSMToolkitLib.widgets import basics
from QSMToolkitLib.widgets.basics import section, silenced
from QSMToolkitLib.widgets.forms import MethodForm, RecordForm


class SettingsSections:
    def __init__(self, parent_layout: Any, on_change: Callable[[], object]) -> None:
        method_box, layout = section(_("Method"), parent_layout, collapsed=True, name="Method")
        self._method = MethodForm(denoising_methods(), "denoise", on_change)
        tooltip = _("The standard deviation of the real part, in the magnitude's units.")
        self._noise = basics.number_box("noise", tooltip, 1e9, "", _("Measure it"))
        self._noise.decimals = 6
        self.noise_map = basics.node_selector("noiseMap", tooltip, [SCALAR_VOLUME], _("No map"))
        layout.addRow(self._method.widget)
        layout.addRow(_("Known noise"), basics.row(self._noise, self.noise_map))
        self._noise.valueChanged.connect(lambda: on_change())
        basics.when_chosen(self.noise_map, on_change)

        import_box, layout = section(_("Import"), parent_layout, collapsed=True, name="Import")
        self._details = basics.text_label("details")
        self._import = RecordForm(ImportSettings, "import", on_change)
        layout.addRow(self._details)
        layout.addRow(self._import.widget)
        self.boxes = method_box, import_box

    def inputs(self, source: ScanSource) -> Inputs:
        settings = RunSettings().choose("import", **self._import.values())
        return Inputs(
            source=source,
            settings=settings.choose("denoise", self._method.method, **self._method.values()),
            noise=self._noise.value,
            noise_map=self.noise_map.currentNode(),
        )

    def show(self, inputs: Inputs) -> None:
        choice = inputs.settings["denoise"]
        self._method.set_values(choice.method.name, choice.settings.to_dict())
        self._show_for_scan(inputs)

    def forget_scan(self) -> None:
        """The corrections and the noise that were given belong to one scan."""
        self._show_for_scan(Inputs())

    def describe(self, lines: Sequence[str]) -> None:
        basics.show_message(self._details, "\n".join(lines))

    def _show_for_scan(self, inputs: Inputs) -> None:
        self._import.set_values(inputs.settings["import"].settings.to_dict())
        basics.select(self.noise_map, inputs.noise_map)
        with silenced(self._noise):
            self._noise.value = inputs.noise
