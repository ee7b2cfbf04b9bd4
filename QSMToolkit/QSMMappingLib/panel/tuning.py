"""Sliders that restart the inversion as they move, and the plot of its convergence."""

from __future__ import annotations

import html
from collections.abc import Callable, Mapping
from dataclasses import replace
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
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.segments import REGION_CLASSES
from QSMToolkitLib.widgets import basics
from QSMToolkitLib.widgets.basics import button, node_selector, silenced
from QSMToolkitLib.widgets.forms import method_box
from QSMToolkitLib.widgets.jobs import JobBar, OnResult
from QSMToolkitLib.widgets.plots import Plot, Series
from QSMToolkitLib.widgets.sliders import ValueSlider

Apply = Callable[[RunSettings], object]
"""Makes these the panel's settings for the chosen scan."""
Adopt = Callable[[Node | None], object]
"""Makes a trial map the result."""
IsTrial = Callable[[Node | None], bool]

_STOPS = 41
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


def adopt_button(name: str, on_click: Callable[[], object]) -> basics.Widget:
    tooltip = _("Solve afresh with these settings, and measure, report and save that map.")
    return button(_("Use as result"), name, tooltip, on_click)


class _Dial:
    """A slider over the values worth trying for one parameter. Any allowed value can be typed."""

    def __init__(self, layout: Any, number: int, on_move: Callable[[str, Any], object]) -> None:
        self.name, self._values = "", tuple[Any, ...]()
        self._title = basics.named(qt.QLabel(), f"dial{number}.title")
        self._slider = ValueSlider(
            f"dial{number}", "", lambda: on_move(self.name, self._slider.value)
        )
        layout.addRow(self._title, self._slider.widget)

    def hide(self) -> None:
        self.name = ""
        self._title.visible = self._slider.widget.visible = False

    def show(
        self, name: str, declared: Parameter, value: float, chosen: float, values: tuple[Any, ...]
    ) -> None:
        """`chosen` stands in for a value of 0. The range stays put while it holds the value."""
        if declared.limits and not (declared.limits[0] or declared.zero_means or 0 in values):
            values = (type(declared.default)(0), *values)
        if name != self.name or value not in self._values:
            self._values = values
        is_automatic = not value and bool(declared.zero_means)
        self.name, self._title.text = name, declared.label + _(" (auto)") * is_automatic
        self._title.visible = self._slider.widget.visible = True
        self._slider.slider.toolTip = f"<p>{html.escape(declared.help)}</p>"
        self._slider.offer(
            self._values,
            chosen if is_automatic else value,
            unit=declared.unit,
            limits=declared.limits,
            zero_text=declared.zero_means,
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
        adopt: Adopt,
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
        self._acquisition = [
            basics.number_box("tune.echoTime", _("The field's echo time."), 999, " ms", "TE"),
            basics.number_box("tune.fieldStrength", _("Its field strength."), 30, " T", _("B0")),
        ]
        layout.addRow(_("Of that field"), basics.row(*self._acquisition))
        for box in self._acquisition:
            box.valueChanged.connect(lambda: self._on_acquisition())
        methods = inversion_methods()
        self._method = method_box("tune.method", _("The Inversion step's method."), methods)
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
        self._adopt = adopt_button("useTuned", lambda: adopt(tuning.tuned))
        layout.addRow(self._adopt)
        layout.addRow(self.plot.widget)
        self._method.currentIndexChanged.connect(lambda: self._choose_method())

    def solve(self) -> None:
        take = partial(self._take, is_final=True)
        preview = partial(self._take, is_final=False)
        run_on_field(self._jobs, self._tuning, "tune", {}, take, on_preview=preview, is_light=True)

    def restore(self) -> None:
        for role, selector in self.selectors.items():
            basics.select(selector, self._tuning.chosen(role))
        echo_time, tesla = self._logic.inputs.field_acquisition
        with silenced(*self._acquisition):
            self._acquisition[0].value, self._acquisition[1].value = 1000 * echo_time, tesla
        self._draw_history()

    def refresh(self, is_trial: IsTrial) -> None:
        self._adopt.enabled = is_trial(self._tuning.tuned) and not self._jobs.busy
        for box in self._acquisition:
            box.enabled = self._tuning.chosen("field") is not None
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
            field = self._tuning.chosen("field")
            for role, selector in self.selectors.items():
                self._tuning.choose(role, selector.currentNode())
            for box in self._acquisition * (self._tuning.chosen("field") is not field):
                box.value = 0.0  # They were the other field's.
            self._refresh_panel()

    def _on_acquisition(self) -> None:
        typed = self._acquisition[0].value / 1000, self._acquisition[1].value
        self._logic.set_inputs(replace(self._logic.inputs, field_acquisition=typed))

    def _choose_method(self) -> None:
        method = list(inversion_methods().values())[int(self._method.currentIndex)]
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
