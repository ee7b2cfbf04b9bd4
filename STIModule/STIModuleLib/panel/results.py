"""Choosing what is shown, and what can be done with a result."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import slicer.util
from slicer.i18n import tr as _

from qsmkit.worker.exchange import Parcel
from QSMToolkitLib.widgets import basics, dialogs
from QSMToolkitLib.widgets.basics import button, row, silenced
from QSMToolkitLib.widgets.colour_key import ColourKey
from QSMToolkitLib.widgets.jobs import JobBar
from STIModuleLib.scene.logic import TensorLogic
from STIModuleLib.scene.results import SHOWN, title_of

_VIEWER = "DipoleletViewer"
_SCALAR = "cosmos"
_ALONE = _("Nothing")
_FIBRES = "fibres"
_CHOICES = {**SHOWN, _FIBRES: _("Fibres")}
_DIRECTIONS = (
    (_("left-right"), (1.0, 0.0, 0.0)),
    (_("front-back"), (0.0, 1.0, 0.0)),
    (_("head-foot"), (0.0, 0.0, 1.0)),
)
_BLACK, _WHITE = (0.0, 0.0, 0.0), (1.0, 1.0, 1.0)
_KEYS = {
    "colour": _DIRECTIONS,
    _FIBRES: _DIRECTIONS,
    "msa": ((_("isotropic"), _BLACK), (_("anisotropic"), _WHITE)),
    "mms": ((_("diamagnetic"), _BLACK), (_("paramagnetic"), _WHITE)),
}


class ResultSection:
    """`on_saved` is given the method whose result has been written."""

    def __init__(
        self,
        parent_layout: Any,
        logic: TensorLogic,
        jobs: JobBar,
        on_saved: Callable[[str], object],
    ) -> None:
        self._logic, self._jobs, self._after_saving = logic, jobs, on_saved
        self._listed: list[str] | None = None
        self.box, layout = basics.form(parent_layout)
        self._first = basics.choice_box("result", _("The method that is shown, with its fibres."))
        self._map = basics.choice_box("map", _("What the views show."), list(_CHOICES.values()))
        self._key, self._warnings = ColourKey("key"), basics.text_label("warnings")
        self._stale = basics.text_label("stale")
        save = button(
            _("Save results..."),
            "save",
            _("The maps, and the fibres as .tck and .vtk."),
            self._save,
        )
        layout.addRow(_("Show"), row(self._map, self._first))
        for widget in (self._key.widget, self._stale, save, self._warnings):
            layout.addRow(widget)
        self.fit_timer = basics.single_shot_timer(50, logic.views.fit_zoom)

    def add_comparison(self, parent_layout: Any, orientation: Callable[[], int]) -> None:
        """A section that stands further down. `orientation` gives the table's chosen row."""
        self._comparison, layout = basics.section(
            _("Compare"), parent_layout, collapsed=True, name="Compare"
        )
        self._second = basics.choice_box("beside", _("A method to show in a second row."))
        layout.addRow(_("Compare with"), self._second)
        self._explain = button(
            _("Inspect residual"),
            "explain",
            _(
                "For the chosen row of the table, scrub the bands of the measured field, "
                "of the one that this tensor gives, and of their difference."
            ),
            lambda: self._on_explain(orientation()),
        )
        layout.addRow(self._explain)
        for box in (self._first, self._second, self._map):
            box.activated.connect(lambda: self.show())

    @property
    def method(self) -> str:
        return str(self._first.currentData or "")

    def refresh(self) -> None:
        logic, methods = self._logic, self._logic.results.methods
        if methods != self._listed:
            self._listed = methods
            for box, items in ((self._first, methods), (self._second, ["", *methods])):
                chosen = box.currentData or ""
                with silenced(box):
                    box.clear()
                    for name in items:
                        box.addItem(title_of(name) if name else _ALONE, name)
                    _choose(box, chosen)
        self.box.enabled = self._comparison.enabled = self._jobs.is_free and bool(methods)
        self._explain.enabled = logic.are_results_current
        self._key.show(_KEYS[self._role])
        record = logic.results.record(self.method) if methods else {}
        basics.show_warnings(self._warnings, record.get("warnings", []))
        stale = []
        if methods and not logic.are_results_current:
            stale = [_("This result is not from the positions above. Press Reconstruct.")]
        elif methods and logic.is_outdated(self.method):
            stale = [_("The settings have changed since this result. Press Reconstruct.")]
        basics.show_warnings(self._stale, stale)

    def follow_views(self) -> None:
        """Set the boxes to the result that the views show, if they show one."""
        logic, views = self._logic, self._logic.views
        self.refresh()
        _choose(self._second, "")
        for index, box in enumerate((self._first, self._second)[: views.rows]):
            for method, role in product(logic.results.methods, SHOWN):
                if (node := logic.results.node(method, role)) and node is views.shown(index):
                    _choose(box, method)
                    self._choose_map(_FIBRES if role == "colour" and views.is_3d_large else role)
        self.refresh()

    def show(self, method: str = "") -> None:
        self.refresh()
        if method:
            _choose(self._first, method)
            self._choose_map("mms" if method == _SCALAR else "colour")
        views, second, is_3d = self._logic.views, self._second.currentData, self._role == _FIBRES
        before = views.rows, views.is_3d_large
        methods = [self.method] + [second] * (second not in ("", self.method) and not is_3d)
        self._logic.results.show(methods, "colour" if is_3d else self._role)
        if is_3d and self._logic.results.node(self.method, _FIBRES) is None:
            self._jobs.say(_("This result has no fibres."))
        elif is_3d:
            views.enlarge_3d()
        if (views.rows, views.is_3d_large) != before:
            self.fit_timer.start()  # The views get their new sizes only after this returns.
        self.refresh()

    def show_fibres(self) -> None:
        self._choose_map(_FIBRES)
        self.show()

    @property
    def _role(self) -> str:
        return list(_CHOICES)[int(self._map.currentIndex)]

    def _choose_map(self, role: str) -> None:
        self._map.currentIndex = list(_CHOICES).index(role)

    def _on_explain(self, orientation: int) -> None:
        with self._jobs.reporting_errors():
            chosen = self.method, min(orientation, len(self._logic.fields) - 1)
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
            self.box, _("A folder for the results of {method}").format(method=title_of(self.method))
        ):
            self.show()  # What is saved must be what is on screen.
            with self._jobs.reporting_errors():
                request = self._logic.saving_request(self.method, folder)
                self._jobs.run("tensor-save", request, partial(self._on_saved, self.method, folder))

    def _on_saved(self, method: str, folder: str, result: Parcel) -> None:
        self._after_saving(method)
        replaced = result.values["replaced"]
        self._jobs.say(
            _("Saved in {folder}. Slicer opens tensor.nrrd and pev.nrrd from there.").format(
                folder=folder
            ),
            *(_("Warning: {text}").format(text=text) for text in replaced),
        )


def _choose(box: Any, method: str) -> None:
    box.currentIndex = max(box.findData(method), 0)
