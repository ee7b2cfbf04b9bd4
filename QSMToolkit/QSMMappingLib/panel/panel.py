"""The whole panel: the scan, Create map, the result, export, and what is tucked away."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from statistics import fmean
from typing import Any

import slicer.util
from slicer.i18n import tr as _

from qsmkit import InputError
from qsmkit.engine.step import OFF
from qsmkit.result.settings import RunSettings
from qsmkit.steps import STEPS
from qsmkit.worker.exchange import Parcel
from QSMMappingLib.panel.comparing import CompareSection
from QSMMappingLib.panel.export import ExportSection
from QSMMappingLib.panel.measuring import MeasureSection
from QSMMappingLib.panel.result import ResultSection
from QSMMappingLib.panel.steps import StepSections
from QSMMappingLib.panel.sweep import SweepSection
from QSMMappingLib.panel.tuning import TuneSection
from QSMMappingLib.scene.comparing import ComparingLogic
from QSMMappingLib.scene.logic import MappingLogic
from QSMMappingLib.scene.showing import Showing
from QSMMappingLib.scene.state import Inputs
from QSMMappingLib.scene.tuning import TuningLogic
from QSMToolkitLib.database.finding import DatabaseScan
from QSMToolkitLib.scene import nodes
from QSMToolkitLib.scene.examples import show_example_scan
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.results import StoredResult
from QSMToolkitLib.scene.scans import DATABASE, SCENE, ScanSource
from QSMToolkitLib.widgets import basics
from QSMToolkitLib.widgets.panel import Panel
from QSMToolkitLib.widgets.scan_choice import ScanSection

_VIEWER = "DipoleletViewer"


class ToolkitPanel(Panel):
    logic: MappingLogic

    def __init__(self, layout: Any, logic: MappingLogic) -> None:
        super().__init__(logic)
        layout, refresh = self._framed(layout), self._enable_controls
        layout.setSpacing(basics.TIGHT_PIXELS)
        self.showing = Showing(logic)
        self._runs_after_survey = False
        self._scan = ScanSection(layout, self._on_change, self.load_example)
        tooltip = _("After a change, only the steps from there on are repeated.")
        self._run = basics.main_button(_("Create map"), tooltip, self.run)
        layout.addWidget(self._run)
        self._result = ResultSection(
            layout,
            logic,
            self.showing,
            on_review=self.inspect,
            on_adopt=lambda: self.adopt(self.showing.trial),
            on_back=self._back_to_result,
        )
        self._measure = MeasureSection(layout, logic, self.showing, self.jobs, refresh, self.run)
        self._export = ExportSection(layout, logic, self.jobs, refresh)
        self._measure.add_own_regions(layout)
        self._steps = StepSections(layout, self.jobs, self._on_change)
        self._steps.layouts["import"].insertRow(1, _("B0 direction"), self._scan.direction)
        tooltip = _("Forget the spots that you chose, and let the inversion find its own.")
        self._automatic = basics.button(_("Automatic spots"), "automaticSpots", tooltip, self._undo)
        self._steps.layouts["inversion"].addRow(self._automatic)
        self._tuning = TuningLogic(logic)
        self._comparing = ComparingLogic(logic, self._tuning)
        trials = layout, logic, self._tuning, self.jobs
        self.tune = TuneSection(*trials, self._try, refresh, self.adopt)
        self.sweep = SweepSection(*trials, self._try, self.adopt)
        self.compare = CompareSection(
            layout, logic, self._comparing, self.jobs, self._tuning.mask, self.adopt
        )
        layout.addStretch(1)

        self._views_timer = basics.single_shot_timer(0, refresh)
        for slices in logic.views.main_nodes():
            self._observations.add(slices, "ModifiedEvent", self.compare.profile_timer.start)
        for node in logic.views.arrangers():
            self._observations.add(node, "ModifiedEvent", self._views_timer.start)
        scene = logic.store.scene
        self._observations.add(scene, scene.StartSaveEvent, self._on_scene_saved)
        self._follow_scene(
            (
                *(self._measure.regions, *self._steps.selectors),
                *(*self.tune.selectors.values(), *self.compare.selectors),
            ),
            (self.compare.profile_timer, self.compare.fit_timer, self._views_timer),
        )

    def cleanup(self) -> None:
        super().cleanup()
        self._scan.stop()
        self._comparing.window.link([])
        self._export.cleanup()

    def open_scan(self, source: ScanSource) -> None:
        """Choose a scan, as a user would."""
        if self.jobs.worker.busy and source != self.logic.inputs.source:
            self.jobs.cancel()  # Its result would be taken for that of the new scan.
        self._scan.show(source)
        self._take_controls()

    def open_from_database(self, scan: DatabaseScan, preview: Node | None) -> None:
        source = ScanSource(kind=DATABASE, choice=scan.key, series=scan.series)
        if source.identity != self.logic.inputs.source.identity:
            self.open_scan(source)
        if preview is not None and self.logic.result is None:
            self.showing.clear()
            self.logic.views.show(preview)
            self.logic.views.fit()
            self.compare.fit_timer.start()  # The views may not have their sizes yet.

    def load_example(self) -> None:
        views, scene = self.logic.views, self.logic.store.scene
        self.open_scan(show_example_scan(views, scene).source)
        if self.logic.result is not None:
            self._show_result()
        else:
            show_example_scan(views, scene)  # Choosing a scan has cleared the views.
        self.jobs.say(_("This is a simulated head. Press Create map."))

    def open_denoised(self, source: ScanSource) -> None:
        """Its echoes need no second denoising, and its phase no second flip."""
        fresh = self.logic.inputs.for_scan(source)
        self._set(replace(fresh, settings=fresh.settings.choose("denoise", OFF)))
        self.open_scan(source)
        self._survey()
        if not source.field_strength:
            self.jobs.say(_("Type the scanner's field strength, and press Create map."))

    def run(self, **changes: Any) -> None:
        """While a folder is being read, it waits to learn whether a scan must be chosen.

        `changes` replace edits that would last from the result before.
        """
        self._runs_after_survey = self._scan.is_surveying
        if not self._runs_after_survey:
            with self.jobs.reporting_errors():
                self._scan.require_choice()
                self.logic.set_inputs(self._inputs())
                request = self.logic.run_request(**changes)
                self.jobs.say()
                self.jobs.run("run", request, self._on_result)

    def adopt(self, trial: Node | None) -> None:
        """Make a result with the method, parameters and excluded spots of a trial map."""
        with self.jobs.reporting_errors():
            if trial is None or not self.showing.is_trial(trial):
                cause = "it was not made from the field of this scan's result"
                raise InputError("The map", cause, "Press Create map, and make it again")
            request = self.logic.adoption_request(trial)
            record = nodes.provenance(trial)
            self._try(self._with_inversion(record))
            self.jobs.say()
            self.jobs.run("revise", request, self._on_result)

    def inspect(self) -> None:
        assert self.logic.result is not None
        scan = self.logic.result.summary.scan
        shown = (self.logic.output(name) for name in ("localfield", "mask", "magnitude"))
        slicer.util.selectModule(_VIEWER)
        slicer.util.getModuleWidget(_VIEWER).showField(
            *shown, echoTime=fmean(scan.echo_times), fieldStrength=scan.field_strength
        )

    def _undo(self) -> None:
        with self.jobs.reporting_errors():
            self.jobs.run("revise", self.logic.automatic_spots_request(), self._on_result)

    def _on_result(self, answer: Parcel) -> None:
        is_first = self.logic.result is None
        self.logic.views.stop_comparing()
        result = self.logic.take(answer, self._scan.name)
        self._scan.say(result.summary.scan.description)
        self._show_result()
        if is_first:
            self.logic.views.fit()
        elif (computed := answer.values.get("computed")) is None:
            self.jobs.say(_("This is now the result that is measured, reported and saved."))
        else:
            redone = ", ".join(step.title for name, step in STEPS.items() if name in computed)
            repeated = _("Repeated: {names}.").format(names=redone)
            self.jobs.say(repeated if redone else _("No step had to be repeated."))

    def _show_result(self) -> None:
        self.showing.show("chi")
        self._measure.draw()
        self._enable_controls()

    def _back_to_result(self) -> None:
        """A tuning that was not adopted is given up."""
        if (result := self.logic.result) is not None:
            if self.logic.inputs.untuned is not None:
                self._try(self._with_inversion(result.summary.settings["inversion"].to_dict()))
            self.jobs.drop()
            self._show_result()

    def _with_inversion(self, choice: Mapping[str, Any]) -> RunSettings:
        settings = self.logic.inputs.settings
        return settings.choose("inversion", choice["method"], **choice["parameters"])

    def _try(self, settings: RunSettings) -> None:
        """Set the inversion for this scan alone."""
        self._set(self.logic.inputs.tuned(settings))
        self._enable_controls()

    def _set(self, inputs: Inputs) -> None:
        self.logic.set_inputs(inputs)
        self._steps.show(inputs)
        basics.select(self._measure.regions, inputs.regions)

    def _inputs(self) -> Inputs:
        return self._steps.added_to(replace(self.logic.inputs, source=self._scan.source()))

    def _on_change(self) -> None:
        if not self._is_unsettled:
            self._take_controls()

    def _take_controls(self) -> None:
        with self.jobs.reporting_errors():
            before, now = self.logic.inputs, self._inputs()
            if now.source.identity == before.source.identity:
                self.logic.set_inputs(now)
            else:
                self._change_scan(before.source, now)
            now = self.logic.inputs
            reading = [(one.source, one.settings["import"]) for one in (before, now)]
            if reading[0] != reading[1] or self._scan.is_unread:
                self._survey()
        self._enable_controls()

    def _change_scan(self, before: ScanSource, now: Inputs) -> None:
        """Masks, regions, corrections and tuning must not pass from one scan to the next."""
        self._measure.picker.stop()
        self.jobs.say()
        if before.is_given() and not now.source.shares_images(before):
            now = now.for_scan(now.source)
            self._tuning.forget()
            self._comparing.forget()
            self.tune.restore()
            self.compare.restore()
        self._recall(now)
        shown = self.logic.views.shown()
        if self.logic.result is not None:
            self._show_result()
            self.logic.views.fit()
        elif now.source.kind != SCENE or (shown is not None and nodes.provenance(shown)):
            self.showing.clear()

    def _recall(self, inputs: Inputs) -> None:
        self._set(self.logic.recalled(inputs))
        self._scan.show_typed(self.logic.inputs.source)

    def _survey(self) -> None:
        reading = self.logic.inputs.settings["import"].settings.to_dict()
        self._runs_after_survey = False
        self._scan.survey(self.jobs, reading, self._on_survey, on_preview=self._on_preview)

    def _on_preview(self, answer: Parcel) -> None:
        if (now := self._inputs()).source.identity != self.logic.inputs.source.identity:
            self._recall(now)  # The folder's usual scan has been chosen.
        had_result = self.logic.result is not None
        self.logic.expect_scan(answer.values["origins"])
        if had_result and self.logic.result is None:  # The regions were the other scan's.
            self._set(Inputs(source=now.source, settings=self.logic.inputs.settings))
        is_blank = self.logic.views.shown() is None
        if self.logic.result is None and (is_blank or had_result):
            self.showing.clear()
            self.showing.preview(answer.volumes["preview"], self._scan.name)
        elif is_blank:
            self._show_result()

    def _on_survey(self, is_readable: bool) -> None:
        self.logic.set_inputs(self._inputs())
        self._enable_controls()
        if self._runs_after_survey and not self.jobs.error:
            self.run()
        self._runs_after_survey = False

    def _enable_controls(self) -> None:
        editable = self.jobs.is_free and not self._export.is_adding
        for widget in (self._run, self._scan.box, self.tune.box, self.sweep.box, self.compare.box):
            widget.enabled = editable
        self._name_scan(self._scan.caption or _("No scan is chosen"))
        self._steps.enable(editable=editable)
        with self.jobs.reporting_errors():
            result = self.logic.result
            self._automatic.visible = bool(result and result.summary.edits.excluded)
            self.showing.hide_other_corrections()
            self._result.refresh(editable=editable)
            self._measure.refresh(editable=editable)
            self._export.refresh(enabled=editable and bool(self.showing.shown))
            for section in (self.tune, self.sweep, self.compare):
                section.refresh(self.showing.is_trial)

    def _describe_unsaved(self) -> str:
        results, names = StoredResult.all_in(self.logic.store.scene), []
        with suppress(InputError):  # A record that cannot be read is in its scene's file still.
            names = [
                r.details["name"] for r in results if r.node("chi") and not r.details["is_saved"]
            ]
        return str(_("The map of {names}").format(names=", ".join(names))) if names else ""

    def _on_scene_saved(self) -> None:
        for result in StoredResult.all_in(self.logic.store.scene):
            with suppress(InputError):
                result.note(is_saved=True)

    def _on_nodes_changed(self) -> None:
        if self._scan.box.enabled:
            self._scan.list_nodes()
        self._enable_controls()

    def _stop(self) -> None:
        super()._stop()
        self._measure.picker.stop()

    def _restore(self) -> None:
        inputs, result = self.logic.inputs, self.logic.result
        self._scan.show(inputs.source)
        with self.jobs.reporting_errors():
            self._scan.say(result.summary.scan.description if result else [])
        self._steps.show(inputs)
        self._measure.restore()
        self.tune.restore()
        self.compare.restore()
        views = self.logic.views
        shown = [node for row in range(views.rows) if (node := views.shown(row))]
        is_compared = shown == self._comparing.everything[: len(shown)]
        self._comparing.window.link(shown if is_compared else [])
        self._enable_controls()
