"""Sliders that restart the inversion as they move, and the plot of its convergence."""

from __future__ import annotations

import html
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import qt
from slicer.i18n import tr as _

from qsmkit.core.base.parameters import Parameter
from qsmkit.inversion.reconstruction import inversion_methods
from qsmkit.inversion.tuning import propose_values
from qsmkit.result.settings import RunSettings
from qsmkit.worker.exchange import Parcel
from qsmkit.worker.tuning import NEEDS_FIELD
from QSMMappingLib.scene.logic import MappingLogic
from QSMMappingLib.scene.tuning import TuningLogic
from QSMToolkitLib.scene import nodes
from QSMToolkitLib.scene.segments import REGION_CLASSES
from QSMToolkitLib.widgets import basics
from QSMToolkitLib.widgets.basics import button, node_selector, silenced
from QSMToolkitLib.widgets.jobs import JobBar, OnResult
from QSMToolkitLib.widgets.plots import Plot, Series

Apply = Callable[[RunSettings], object]
"""Makes these the settings of the whole panel."""

_STOPS = 41
_LONG_READING = "auto: 0.000888 ppm·mm "
# These are not matters of taste, and would only crowd the sliders.
_NOT_TUNED = ("tolerance", "max_iterations", "max_sources", "noise_sd")
_INPUTS = {
    "field": (
        _("Local field"),
        _("A field in ppm, if not that of the last run."),
        [nodes.SCALAR_VOLUME],
    ),
    "mask": (
        _("Mask"),
        _("Where the field is valid. Maps are also compared in it."),
        REGION_CLASSES,
    ),
    "magnitude": (_("Magnitude"), _("It gives weights and edges."), [nodes.SCALAR_VOLUME]),
}


def tunable(settings: RunSettings) -> dict[str, Parameter]:
    declared = settings["inversion"].settings.parameters()
    return {name: one for name, one in declared.items() if one.limits and name not in _NOT_TUNED}


def run_on_field(
    jobs: JobBar,
    tuning: TuningLogic,
    task: str,
    values: Mapping[str, Any],
    on_result: OnResult,
    **options: Any,
) -> None:
    """The field's volumes are sent only if the worker turns out not to have them."""

    def answered(result: Parcel) -> None:
        if NEEDS_FIELD in result.values:
            jobs.run(task, tuning.request(values, with_field=True), answered, **options)
        else:
            on_result(result)
            jobs.say(*result.values["notices"])

    with jobs.reporting_errors():
        jobs.run(task, tuning.request(values), answered, **options)


class _Dial:
    """A slider over the values worth trying for one parameter."""

    def __init__(self, layout: Any, number: int, on_move: Callable[[str, Any], object]) -> None:
        self.name, self._values = "", tuple[Any, ...]()
        self.slider = basics.slider(f"dial{number}", "")
        self._title, self._reading = qt.QLabel(), basics.named(qt.QLabel(), f"reading{number}")
        self._reading.setFixedWidth(self._reading.fontMetrics().horizontalAdvance(_LONG_READING))
        self._row = basics.row(self.slider, self._reading)
        layout.addRow(self._title, self._row)
        self.slider.valueChanged.connect(lambda stop: on_move(self.name, self._values[stop]))

    def hide(self) -> None:
        self.name = ""
        self._title.visible = self._row.visible = False

    def show(
        self, name: str, declared: Parameter, value: float, chosen: float, values: tuple[Any, ...]
    ) -> None:
        """`chosen` stands in for a value of 0. The range stays put while it holds the value."""
        used = value or chosen
        if name != self.name or value not in self._values:
            self._values = values
        self.name = name
        self._title.text = declared.label
        self._title.visible = self._row.visible = True
        self.slider.toolTip = f"<p>{html.escape(declared.help)}</p>"
        with silenced(self.slider):
            self.slider.maximum = len(self._values) - 1
            self.slider.value = min(
                range(len(self._values)), key=lambda n: abs(self._values[n] - used)
            )
        is_automatic = not value and declared.zero_means
        reading = f"{used:.3g} {declared.unit}"
        self._reading.text = (
            (f"auto: {reading}" if used else "automatic") if is_automatic else reading
        )


class TuneSection:
    def __init__(
        self,
        parent_layout: Any,
        logic: MappingLogic,
        tuning: TuningLogic,
        jobs: JobBar,
        apply: Apply,
        refresh: Callable[[], object],
    ) -> None:
        self._logic, self._tuning, self._jobs, self._apply = logic, tuning, jobs, apply
        self._refresh_panel = refresh
        self.box, layout = basics.section(_("Tune"), parent_layout, collapsed=True, name="Tune")
        self.selectors = {}
        for role, (label, tooltip, classes) in _INPUTS.items():
            self.selectors[role] = node_selector(
                f"tune.{role}", tooltip, classes, _("From the run")
            )
            basics.when_chosen(self.selectors[role], self._on_input)
            layout.addRow(label, self.selectors[role])
        methods = inversion_methods()
        self._method = basics.choice_box(
            "tune.method", _("The Inversion step's method."), list(methods)
        )
        solve = button(
            _("Solve"), "solve", _("Solve as the Inversion step is set now."), self.solve
        )
        reset = button(
            _("Defaults"), "tuneDefaults", _("Back to this method's defaults."), self._choose_method
        )
        layout.addRow(_("Method"), basics.row(self._method, solve, reset))
        most = max(len(tunable(RunSettings().choose("inversion", name))) for name in methods)
        self._dials = [_Dial(layout, number, self._on_move) for number in range(most)]
        self._shown_method = ""
        self.plot = Plot("convergence", _("How much each iteration changed the map."), log_y=True)
        layout.addRow(self.plot.widget)
        self._method.currentIndexChanged.connect(lambda: self._choose_method())

    def solve(self) -> None:
        take = partial(self._take, is_final=True)
        preview = partial(self._take, is_final=False)
        run_on_field(self._jobs, self._tuning, "tune", {}, take, on_preview=preview, is_light=True)

    def restore(self) -> None:
        for role, selector in self.selectors.items():
            basics.select(selector, self._tuning.chosen(role))
        self._draw_history()

    def refresh(self) -> None:
        choice = self._logic.inputs.settings["inversion"]
        method, values, figures = (
            choice.method.name,
            choice.settings.to_dict(),
            self._tuning.figures(),
        )
        with silenced(self._method):
            self._method.currentIndex = list(inversion_methods()).index(method)
        declared = tunable(self._logic.inputs.settings)
        for dial in self._dials[len(declared) if method == self._shown_method else 0 :]:
            dial.hide()
        self._shown_method = method
        for dial, (name, one) in zip(self._dials, declared.items(), strict=False):
            proposed = propose_values(method, name, values, figures, _STOPS)
            dial.show(name, one, values[name], figures.get(name, 0), proposed)

    def _on_input(self) -> None:
        if not self._logic.store.scene.IsBatchProcessing():
            for role, selector in self.selectors.items():
                self._tuning.choose(role, selector.currentNode())

    def _choose_method(self) -> None:
        method = inversion_methods()[self._method.currentText]
        self._apply(
            self._logic.inputs.settings.choose(
                "inversion", method.name, **method.settings().to_dict()
            )
        )
        if "field" in self._tuning.volumes():
            self.solve()

    def _on_move(self, name: str, value: Any) -> None:
        self._apply(self._logic.inputs.settings.choose("inversion", **{name: value}))
        self.solve()

    def _take(self, result: Parcel, *, is_final: bool) -> None:
        with self._jobs.reporting_errors():
            self._tuning.take_map(result)
            self._draw_history()
        if is_final:
            self._refresh_panel()

    def _draw_history(self) -> None:
        tuned = self._tuning.tuned
        history = [] if tuned is None else nodes.provenance(tuned).get("history", [])
        series = [
            Series(range(1, len(history) + 1), [100 * change for change in history], marker=1)
        ]
        self.plot.draw(series if history else [], _("Iteration"), _("Change (%)"))
