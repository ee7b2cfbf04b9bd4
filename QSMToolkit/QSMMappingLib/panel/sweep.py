"""One parameter over a range: its maps to scrub, and their L-curve."""

from __future__ import annotations

from typing import Any

import numpy as np
import qt
from slicer.i18n import tr as _

from qsmkit import InputError
from qsmkit.inversion.tuning import propose_values
from qsmkit.worker.exchange import Parcel
from QSMMappingLib.panel.tuning import Adopt, Apply, IsTrial, adopt_button, run_on_field, tunable
from QSMMappingLib.scene.logic import MappingLogic
from QSMMappingLib.scene.tuning import TuningLogic
from QSMToolkitLib.widgets import basics
from QSMToolkitLib.widgets.basics import button, line_edit, row, silenced
from QSMToolkitLib.widgets.jobs import JobBar
from QSMToolkitLib.widgets.plots import BLUE, GREEN, ORANGE, Plot, Series


class SweepSection:
    def __init__(
        self,
        parent_layout: Any,
        logic: MappingLogic,
        tuning: TuningLogic,
        jobs: JobBar,
        apply: Apply,
        adopt: Adopt,
    ) -> None:
        self._logic, self._tuning, self._jobs, self._apply = logic, tuning, jobs, apply
        self._names: list[str] = []
        self._method = ""
        self._is_trial: IsTrial = lambda node: False
        self.box, layout = basics.section(_("Sweep"), parent_layout, collapsed=True, name="Sweep")
        self._parameter = basics.choice_box(
            "sweep.parameter", _("Of the method and field under Tune.")
        )
        self._ends = [
            line_edit(f"sweep.{end}", _("Empty takes the grey value."), "", lambda: None)
            for end in ("from", "to")
        ]
        self._count = basics.named(
            qt.QSpinBox(), "sweep.count", _("Spaced by a constant factor, unless the first is 0.")
        )
        self._count.setRange(2, 50)
        self._count.value, self._count.suffix = 9, " maps"
        self._slider = basics.slider(
            "swept", _("Scrub the maps. Slicer's sequence browser does too.")
        )
        self._reading = basics.named(qt.QLabel(), "sweptValue")
        self._reading.setMinimumWidth(70)
        use = button(_("Use this value"), "useSwept", _("Set the Inversion step to it."), self._use)
        self._scrubber = row(self._slider, self._reading, use)
        self.plot = Plot(
            "lCurve", _("At the corner, more smoothing starts to cost fit."), log_x=True, log_y=True
        )
        layout.addRow(
            _("Parameter"),
            row(
                self._parameter,
                button(_("Sweep"), "sweep", _("Solve for each value."), self._sweep),
            ),
        )
        layout.addRow(_("From, to"), row(*self._ends, self._count))
        self._adopt = adopt_button("useSweptMap", lambda: adopt(tuning.swept_map))
        layout.addRow(self._scrubber)
        layout.addRow(self._adopt)
        layout.addRow(self.plot.widget)
        self._parameter.currentIndexChanged.connect(lambda: self._on_parameter())
        self._slider.valueChanged.connect(self._on_scrub)

    def refresh(self, is_trial: IsTrial) -> None:
        self._is_trial = is_trial
        settings = self._logic.inputs.settings
        if settings["inversion"].method.name != self._method:
            self._method, declared = settings["inversion"].method.name, tunable(settings)
            self._names = list(declared)
            with silenced(self._parameter):
                self._parameter.clear()
                self._parameter.addItems([one.label for one in declared.values()])
            self._on_parameter()
        self._propose()
        self._show_sweep()

    def _on_parameter(self) -> None:
        for end in self._ends:
            end.text = ""
        self._propose()

    def _propose(self) -> None:
        values = self._logic.inputs.settings["inversion"].settings.to_dict()
        proposed = propose_values(self._method, self._name, values, self._tuning.figures())
        for end, value in zip(self._ends, (proposed[0], proposed[-1]), strict=True):
            end.placeholderText = f"{value:g}"

    @property
    def _name(self) -> str:
        return self._names[int(self._parameter.currentIndex)]

    def _values(self) -> list[float]:
        texts = [end.text.strip() or end.placeholderText for end in self._ends]
        declared = tunable(self._logic.inputs.settings)[self._name]
        try:
            low, high = sorted(float(text.replace(",", ".")) for text in texts)
        except ValueError:
            raise InputError(
                "Sweep", f"{' to '.join(texts)} is no range", "Type two numbers"
            ) from None
        whole = isinstance(declared.default, int)
        for end in (low, high):
            declared.checked(declared.label, int(end) if whole and end.is_integer() else end)
        spaced = (np.geomspace if low > 0 else np.linspace)(low, high, self._count.value).tolist()
        return sorted({round(value) if whole else float(f"{value:.4g}") for value in spaced})

    def _sweep(self) -> None:
        with self._jobs.reporting_errors():
            values = {"name": self._name, "values": self._values()}
            run_on_field(self._jobs, self._tuning, "sweep", values, self._take)

    def _take(self, result: Parcel) -> None:
        self._tuning.take_sweep(result)
        self._show_sweep()

    def _on_scrub(self, number: int) -> None:
        if self._tuning.sweep():
            self._tuning.show_swept(number)
        self._show_sweep()

    def _use(self) -> None:
        if sweep := self._tuning.sweep():
            parameters = {**sweep["parameters"], sweep["name"]: sweep["values"][self._tuning.swept]}
            self._apply(
                self._logic.inputs.settings.choose("inversion", sweep["method"], **parameters)
            )

    def _show_sweep(self) -> None:
        sweep = self._tuning.sweep()
        self._scrubber.visible = self._adopt.visible = bool(sweep)
        self._adopt.enabled = self._is_trial(self._tuning.swept_map)
        if not sweep:
            self.plot.draw([], "", "")
            return
        values, across, up = (sweep[name] for name in ("values", "residuals", "regularizers"))
        shown, corner = min(self._tuning.swept, len(values) - 1), sweep["corner"]
        with silenced(self._slider):
            self._slider.maximum, self._slider.value = len(values) - 1, shown
        self._reading.text = f"{values[shown]:g}"
        series = [Series(across, up, colour=BLUE, marker=2)]
        if corner is not None:
            series.append(
                Series(
                    [across[corner]],
                    [up[corner]],
                    _("Corner: {value:g}").format(value=values[corner]),
                    ORANGE,
                    marker=8,
                )
            )
        series.append(Series([across[shown]], [up[shown]], _("On view"), GREEN, marker=5))
        self.plot.draw(series, _("Data residual (ppm)"), _("Roughness or size of the map"))
