"""Choosing what is shown, and what can be done with a result."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import slicer.util
from slicer.i18n import tr as _

from qsmkit.worker.exchange import Parcel
from QSMToolkitLib.widgets import basics, dialogs
from QSMToolkitLib.widgets.basics import button, row, silenced
from QSMToolkitLib.widgets.jobs import JobBar
from STIModuleLib.scene.logic import TensorLogic
from STIModuleLib.scene.results import SHOWN

_VIEWER = "DipoleletViewer"
_SCALAR = "cosmos"
_ALONE = _("Nothing")
_KEY = _("Red runs left-right, green front-back, blue head-foot. Brighter is more anisotropic.")


class ResultSection:
    """`orientation` gives the row that is chosen in the table."""

    def __init__(
        self, parent_layout: Any, logic: TensorLogic, jobs: JobBar, orientation: Callable[[], int]
    ) -> None:
        self._logic, self._jobs, self._orientation = logic, jobs, orientation
        self._listed: list[str] | None = None
        self.box, layout = basics.section(_("Results"), parent_layout, name="Results")
        self._first = basics.choice_box("result", _("The method that is shown, with its fibres."))
        self._second = basics.choice_box("beside", _("A method to show in a second row."))
        self._map = basics.choice_box("map", _KEY, list(SHOWN.values()))
        layout.addRow(_("Show"), row(self._map, self._first))
        layout.addRow(_("Compare with"), self._second)
        self._key = basics.text_label("key")
        self._key.text = _KEY
        layout.addRow(self._key)
        self._explain = button(
            _("Inspect residual"),
            "explain",
            _(
                "For the chosen row of the table, scrub the bands of the measured field, "
                "of the one that this tensor gives, and of their difference."
            ),
            self._on_explain,
        )
        save = button(
            _("Save results..."),
            "save",
            _("The maps, and the fibres as .tck and .vtk."),
            self._save,
        )
        layout.addRow(row(self._explain, save))
        self.fit_timer = basics.single_shot_timer(50, logic.views.fit_zoom)
        for box in (self._first, self._second, self._map):
            box.activated.connect(lambda: self.show())

    @property
    def method(self) -> str:
        return str(self._first.currentText)

    def refresh(self) -> None:
        methods = self._logic.results.methods
        if methods != self._listed:
            self._listed = methods
            for box, items in ((self._first, methods), (self._second, [_ALONE, *methods])):
                chosen = box.currentText
                with silenced(box):
                    box.clear()
                    box.addItems(items)
                    _choose(box, chosen)
        self.box.enabled = self._jobs.is_free and bool(methods)
        self._explain.enabled = self._logic.are_results_current
        self._key.visible = self._role == "colour"

    def follow_views(self) -> None:
        """Set the boxes to what a scene that was just loaded shows."""
        logic = self._logic
        self.refresh()
        _choose(self._map, SHOWN["colour"])
        for index, box in enumerate((self._first, self._second)):
            shown = logic.views.shown(index) if index < logic.views.rows else None
            _choose(box, "")
            for method in logic.results.methods if shown is not None else ():
                for role, title in SHOWN.items():
                    if logic.results.node(method, role) is shown:
                        _choose(box, method)
                        _choose(self._map, title)
        self.refresh()

    def show(self, method: str = "") -> None:
        self.refresh()
        if method:
            _choose(self._first, method)
            _choose(self._map, SHOWN["mms" if method == _SCALAR else "colour"])
        views, second = self._logic.views, self._second.currentText
        rows, methods = views.rows, [self.method] + [second] * (second not in (_ALONE, self.method))
        self._logic.results.show(methods, self._role)
        if views.rows != rows:
            self.fit_timer.start()  # The views get their new sizes only after this returns.
        self.refresh()

    @property
    def _role(self) -> str:
        return list(SHOWN)[int(self._map.currentIndex)]

    def _on_explain(self) -> None:
        with self._jobs.reporting_errors():
            chosen = self.method, min(self._orientation(), len(self._logic.fields) - 1)
            request = self._logic.explanation_request(*chosen)
            self._jobs.run("tensor-explain", request, partial(self._open_viewer, *chosen))

    def _open_viewer(self, method: str, index: int, result: Parcel) -> None:
        measured, *others = self._logic.take_explanation(method, index, result)
        self._jobs.say(
            _("The residual is {share:.0%} of field {index}.").format(
                share=result.values["share"], index=index + 1
            )
        )
        slicer.util.selectModule(_VIEWER)
        slicer.util.getModuleWidget(_VIEWER).showField(measured, companions=others)

    def _save(self) -> None:
        if folder := dialogs.ask_folder(
            self.box, _("A folder for the results of {method}").format(method=self.method)
        ):
            with self._jobs.reporting_errors():
                request = self._logic.saving_request(self.method, folder)
                self._jobs.run("tensor-save", request, partial(self._on_saved, folder))

    def _on_saved(self, folder: str, result: Parcel) -> None:
        replaced = result.values["replaced"]
        self._jobs.say(
            _("Wrote {folder}. Slicer opens tensor.nrrd and pev.nrrd from there.").format(
                folder=folder
            ),
            *(_("Warning: {text}").format(text=text) for text in replaced),
        )


def _choose(box: Any, text: str) -> None:
    box.currentIndex = max(box.findText(text), 0)
