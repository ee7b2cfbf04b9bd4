"""Maps side by side, with their figures, region means and a line profile."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Any

import slicer.util
from slicer.i18n import tr as _

from qsmkit import InputError
from qsmkit.worker.comparing import DIFFERENCES, KSPACE, MAPS, RESIDUALS
from qsmkit.worker.exchange import Parcel
from QSMMappingLib.panel.tuning import Adopt, IsTrial, adopt_button
from QSMMappingLib.scene.comparing import FIGURES, MEANS, MOST_MAPS, ComparingLogic
from QSMMappingLib.scene.logic import MappingLogic
from QSMToolkitLib.scene.events import Observations
from QSMToolkitLib.scene.nodes import SCALAR_VOLUME, Node
from QSMToolkitLib.widgets import basics
from QSMToolkitLib.widgets.basics import button, node_selector, row
from QSMToolkitLib.widgets.jobs import JobBar
from QSMToolkitLib.widgets.plots import COLOURS, Plot, Series

_VIEWS = {
    MAPS: _("Maps"),
    DIFFERENCES: _("Differences"),
    RESIDUALS: _("Data residuals"),
    KSPACE: "k-space",
}
_AXES = (_("Left to right"), _("Back to front"), _("Bottom to top"))


class CompareSection:
    def __init__(
        self,
        parent_layout: Any,
        logic: MappingLogic,
        comparing: ComparingLogic,
        jobs: JobBar,
        mask: Callable[[], Node | None],
        adopt: Adopt,
    ) -> None:
        self._views, self._comparing, self._jobs, self._mask = logic.views, comparing, jobs, mask
        self._scene = logic.store.scene
        self.box, layout = basics.section(
            _("Compare"), parent_layout, collapsed=True, name="Compare"
        )
        layout.addRow(
            button(
                _("Keep the map on view"),
                "keep",
                _("Copy it into the list, so that later solves leave it."),
                self._keep,
            )
        )
        self._maps = [
            node_selector(f"map{n}", _("A map in ppm, on any grid."), [SCALAR_VOLUME], _("None"))
            for n in range(MOST_MAPS)
        ]
        self._reference = node_selector(
            "truth", _("A map to score the others against."), [SCALAR_VOLUME], _("None")
        )
        self._adopters = [
            adopt_button(f"useMap{n}", partial(lambda one: adopt(one.currentNode()), selector))
            for n, selector in enumerate(self._maps)
        ]
        for number, pair in enumerate(zip(self._maps, self._adopters, strict=True), start=1):
            layout.addRow(_("Map {number}").format(number=number), row(*pair))
        self._is_trial: IsTrial = lambda node: False
        layout.addRow(_("Reference"), self._reference)
        self._view = basics.choice_box(
            "compareView",
            _("Differences are from the reference, or else from map 1."),
            list(_VIEWS.values()),
        )
        bands = button(
            _("Bands"),
            "compareBands",
            _("Scrub the maps' bands in the Dipole-let Viewer."),
            self._open_bands,
        )
        layout.addRow(
            _("Show"),
            row(self._view, button(_("Compare"), "compareMaps", "", self._compare), bands),
        )
        self._tables = {
            FIGURES: basics.table(
                "figures", _("Within the mask under Tune, with each map's mean removed.")
            ),
            MEANS: basics.table(
                "regionMeans", _("In ppm, for the regions that are measured above.")
            ),
        }
        for table in self._tables.values():
            layout.addRow(table)
        self._axis = basics.choice_box(
            "profileAxis", _("Through the point where the slices meet."), _AXES
        )
        self._line = node_selector(
            "profileLine", _("A line drawn with Markups."), ["vtkMRMLMarkupsLineNode"], _("No line")
        )
        self.plot = Plot("profile", _("It follows the slices, or the line."))
        layout.addRow(_("Profile"), row(self._axis, self._line))
        layout.addRow(self.plot.widget)

        self._line_watch = Observations()
        self.selectors = (*self._maps, self._reference, self._line)
        self.profile_timer = basics.single_shot_timer(60, self._draw_profiles)
        self.fit_timer = basics.single_shot_timer(50, logic.views.fit_zoom)
        for selector in self.selectors:
            basics.when_chosen(selector, self._on_choice)
        self._axis.currentIndexChanged.connect(lambda: self._draw_profiles())
        self._view.currentIndexChanged.connect(lambda: self._compare())

    def refresh(self, is_trial: IsTrial) -> None:
        self._is_trial = is_trial
        for selector, adopter in zip(self._maps, self._adopters, strict=True):
            adopter.enabled = is_trial(selector.currentNode())

    def restore(self) -> None:
        for selector, node in zip(
            self._maps, [*self._comparing.maps, *[None] * MOST_MAPS], strict=False
        ):
            basics.select(selector, node)
        basics.select(self._reference, self._comparing.reference)
        self.refresh(self._is_trial)
        self._show_tables()
        self._draw_profiles()

    def _on_choice(self) -> None:
        if not self._scene.IsBatchProcessing():
            maps = [node for selector in self._maps if (node := selector.currentNode()) is not None]
            self._comparing.choose(maps, self._reference.currentNode())
            self.refresh(self._is_trial)
            self._show_tables()
            self._line_watch.clear()
            if (line := self._line.currentNode()) is not None:
                self._line_watch.add(line, line.PointModifiedEvent, self.profile_timer.start)
            self.profile_timer.start()

    def _keep(self) -> None:
        with self._jobs.reporting_errors():
            self._comparing.keep_shown()
            self.restore()

    def _compare(self) -> None:
        view = list(_VIEWS)[self._view.currentIndex]
        with self._jobs.reporting_errors():
            self._jobs.run(
                "compare", self._comparing.request(view), partial(self._take, view), is_light=True
            )

    def _take(self, view: str, result: Parcel) -> None:
        rows = self._views.rows
        self._comparing.take(view, result)
        if self._views.rows != rows or view == KSPACE:
            self.fit_timer.start()  # The views get their new sizes only after this returns.
        self._jobs.say(*result.values["notices"])
        self._show_tables()

    def _open_bands(self) -> None:
        if maps := self._comparing.everything[:MOST_MAPS]:
            mask = self._mask()
            slicer.util.selectModule("DipoleletViewer")
            usable = mask if mask is not None and mask.IsA(SCALAR_VOLUME) else None
            slicer.util.getModuleWidget("DipoleletViewer").showMaps(maps, usable)
        else:
            self._jobs.say(_("Choose one to four maps first."), is_error=True)

    def _show_tables(self) -> None:
        for role, table in self._tables.items():
            headings, rows = self._comparing.table(role)
            basics.fill(table, headings, [[_text(cell) for cell in cells] for cells in rows])
            table.visible = bool(rows)

    def _draw_profiles(self) -> None:
        line, profiles = self._line.currentNode(), []
        with contextlib.suppress(InputError):  # Compare says what is wrong with a map.
            profiles = self._comparing.profiles(self._axis.currentIndex, line)
        series = [
            Series(p.distances, p.values, p.name, colour)
            for p, colour in zip(profiles, COLOURS, strict=False)
        ]
        self.plot.draw(
            series, f"{'Along the line' if line else self._axis.currentText} (mm)", "ppm"
        )


def _text(cell: object) -> str:
    return f"{cell:.4g}" if isinstance(cell, float) else str(cell or "")
