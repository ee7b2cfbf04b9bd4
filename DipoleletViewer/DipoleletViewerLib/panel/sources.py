"""The table of streak sources."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import qt
from slicer.i18n import tr as _

from DipoleletViewerLib.scene.logic import ViewerLogic
from DipoleletViewerLib.scene.streaks import StreakLogic
from qsmkit import Source, SourceSettings
from qsmkit.dipolelets.wording import SOURCES_LEGEND, VERDICT_MEANINGS, sources_summary
from QSMToolkitLib.widgets.basics import button, column, named, row, section, silenced, text_label
from QSMToolkitLib.widgets.forms import RecordForm

_COLUMNS = {
    _("Ignore"): _("Ticked spots are left out of the map. Change a tick to overrule the verdict."),
    _("Verdict"): SOURCES_LEGEND,
    _("Strength"): _("The spot's streak-prone signal, in multiples of the scan's usual level."),
    _("Misfit"): _("The share of the field here that no real source in the spot could cause."),
    _("Beyond"): _(
        "The share of the field here that lies beyond the spot. A spot is a phase error "
        "when its misfit is larger than this, and larger than the error limit under "
        "Advanced."
    ),
    "mm³": _("The size of the spot."),
    "R, A, S": _("Position in mm: to the right, to the front, and upward."),
}


class SourceSection:
    def __init__(
        self,
        parent_layout: Any,
        viewer: ViewerLogic,
        streaks: StreakLogic,
        on_search: Callable[[], object],
    ) -> None:
        self._viewer, self._streaks = viewer, streaks
        self._listed: tuple[Source, ...] | None = None
        self.box, layout = section(_("Streak sources"), parent_layout, name="Streak sources")
        self._summary = text_label("summary")
        self._table = named(qt.QTableWidget(), "sources")
        self._table.columnCount = len(_COLUMNS)
        for index, (title, tooltip) in enumerate(_COLUMNS.items()):
            self._table.setHorizontalHeaderItem(index, _item(title, tooltip))
        self._table.selectionBehavior = qt.QAbstractItemView.SelectRows
        self._table.selectionMode = qt.QAbstractItemView.SingleSelection
        self._table.horizontalHeader().stretchLastSection = True
        self._table.verticalHeader().defaultSectionSize = 21
        self._table.setFixedHeight(175)
        self._outline = named(
            qt.QCheckBox(_("Outline in the views")),
            "outline",
            _("Red: ignored. Green: kept as a source. Violet: edge, vessel or unclear, and kept."),
        )
        self._search = button(_("Search again"), "search", _("Look for streak sources."), on_search)
        layout.addRow(column(self._summary, self._table, row(self._outline, self._search)))
        self.settings = RecordForm(SourceSettings, "search", self._on_settings)

        self._table.cellClicked.connect(self._on_row)
        self._table.currentCellChanged.connect(self._on_row)
        self._table.cellChanged.connect(self._on_tick)
        self._outline.toggled.connect(self._on_outline)

    def refresh(self) -> None:
        state = self._viewer.state
        self._summary.text = (
            _("Not searched yet.")
            if state.sources is None
            else sources_summary(state.sources, state.near_cone_share)
        )
        self.settings.set_values(state.source_settings.to_dict())
        with silenced(self._table, self._outline):
            self._outline.checked = state.outline
            if state.sources is not self._listed:
                self._list(state.sources or ())
                self._listed = state.sources
            for index, excluded in enumerate(state.excluded):
                self._table.item(index, 0).setCheckState(
                    qt.Qt.Checked if excluded else qt.Qt.Unchecked
                )

    def _list(self, sources: tuple[Source, ...]) -> None:
        self._table.rowCount = 0
        self._table.rowCount = len(sources)
        for index, source in enumerate(sources):
            reason = _(
                "{meaning} A real source here leaves {unexplained:.0%} of the field "
                "unexplained; {outside:.0%} of the field lies outside the spot."
            ).format(
                meaning=VERDICT_MEANINGS.get(source.verdict, ""),
                unexplained=source.unexplained,
                outside=source.outside,
            )
            cells = (
                "",
                source.verdict,
                f"{source.strength:.0f}",
                f"{source.unexplained:.0%}",
                f"{source.outside:.0%}",
                f"{source.size_mm3:.0f}",
                ", ".join(str(round(coordinate)) for coordinate in source.position),
            )
            for position, text in enumerate(cells):
                item = _item(text, reason)
                flags = qt.Qt.ItemIsEnabled | qt.Qt.ItemIsSelectable
                item.setFlags(flags | qt.Qt.ItemIsUserCheckable if position == 0 else flags)
                self._table.setItem(index, position, item)
        self._table.resizeColumnsToContents()

    def _on_row(self, index: int) -> None:
        if index >= 0:
            self._streaks.jump_to(index)

    def _on_tick(self, index: int) -> None:
        self._streaks.set_excluded(index, self._table.item(index, 0).checkState() == qt.Qt.Checked)

    def _on_outline(self, shown: bool) -> None:
        self._viewer.update(outline=shown)
        self._streaks.show_outlines()

    def _on_settings(self) -> None:
        self._viewer.update(source_settings=SourceSettings.from_dict(self.settings.values()))


def _item(text: str, tooltip: str) -> Any:
    item = qt.QTableWidgetItem(text)
    item.setToolTip(f"<p>{tooltip}</p>")
    return item
