"""The table of streak sources."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import qt
from slicer.i18n import tr as _

from DipoleletViewerLib.panel.scrubber import Act
from DipoleletViewerLib.scene.logic import ViewerLogic
from DipoleletViewerLib.scene.streaks import IGNORED, KEPT_OTHER, KEPT_SOURCE, StreakLogic
from qsmkit import Source, SourceSettings
from qsmkit.core.space.volume import Vector
from qsmkit.dipolelets.wording import (
    PLAIN_VERDICTS,
    SOURCES_LEGEND,
    VERDICT_MEANINGS,
    sources_summary,
)
from qsmkit.engine.windows import symmetric_limit
from qsmkit.report.sections import section
from QSMToolkitLib.scene import nodes
from QSMToolkitLib.widgets.basics import (
    TIGHT_PIXELS,
    button,
    column,
    named,
    row,
    silenced,
    text_label,
)
from QSMToolkitLib.widgets.colour_key import ColourKey
from QSMToolkitLib.widgets.forms import RecordForm
from QSMToolkitLib.widgets.picking import PointPicker
from QSMToolkitLib.widgets.pictures import grey_pixmap

_THUMBNAIL_PIXELS, _THUMBNAIL_MM = 28, 12.0
_TABLE_PIXELS = (85, 320)
_PLAIN_COLUMNS = 2
_COLUMNS = {
    _("Ignore"): _("Ticked spots are left out of the map. Change a tick to overrule the verdict."),
    _("Spot"): SOURCES_LEGEND,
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
        act: Act,
    ) -> None:
        self._viewer, self._streaks, self._act = viewer, streaks, act
        self._listed: tuple[Source, ...] | None = None
        self._summary = text_label("summary")
        self._table = named(qt.QTableWidget(), "sources")
        self._table.columnCount = len(_COLUMNS)
        for index, (title, tooltip) in enumerate(_COLUMNS.items()):
            self._table.setHorizontalHeaderItem(index, _item(title, tooltip))
        self._table.selectionBehavior = qt.QAbstractItemView.SelectRows
        self._table.selectionMode = qt.QAbstractItemView.SingleSelection
        self._table.horizontalHeader().stretchLastSection = True
        self._table.verticalHeader().visible = False
        self._table.verticalHeader().defaultSectionSize = _THUMBNAIL_PIXELS + 1
        self._table.iconSize = qt.QSize(_THUMBNAIL_PIXELS, _THUMBNAIL_PIXELS)
        self._table.horizontalHeader().setFixedHeight(self._table.fontMetrics().height() + 5)
        self._table.setSizePolicy(qt.QSizePolicy.Ignored, qt.QSizePolicy.Ignored)
        self._table.setMinimumHeight(_TABLE_PIXELS[0])
        self._table.setMaximumHeight(_TABLE_PIXELS[1])
        self._outline = named(qt.QCheckBox(_("Outline the spots")), "outline")
        self._figures = named(qt.QCheckBox(_("Show each spot's figures")), "spotFigures")
        search = button(_("Search again"), "search", _("Look for streak sources."), on_search)
        self.picker = PointPicker(
            viewer.store.scene,
            _("Add spot"),
            "addSpot",
            _("Then click in a view, on a spot that the map should ignore."),
            self._add,
        )
        key = ColourKey("spotKey")
        key.show([(_("Ignored"), IGNORED), (_("Real"), KEPT_SOURCE), (_("Other"), KEPT_OTHER)])
        key.widget.wordWrap = False
        self.box = column(self._table, row(self.picker.button, key.widget))
        self.box.layout().setSpacing(TIGHT_PIXELS)
        self.box.layout().setStretch(0, 1)
        parent_layout.addWidget(self.box, 20)
        self.details = column(self._summary, row(self._outline, self._figures), search)
        self.settings = RecordForm(SourceSettings, "search", self._on_settings)

        self._table.cellClicked.connect(self._on_row)
        self._table.currentCellChanged.connect(self._on_row)
        self._table.cellChanged.connect(self._on_tick)
        self._outline.toggled.connect(self._on_outline)
        self._figures.toggled.connect(self._show_figures)
        self._show_figures(False)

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
                self._list(state.sources if state.sources and self._viewer.is_open else ())
                self._listed = state.sources
            for index, excluded in enumerate(state.excluded[: self._table.rowCount]):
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
                _in_words(source),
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
            self._table.item(index, 1).setIcon(self._thumbnail(source))
        self._table.resizeColumnsToContents()

    def _thumbnail(self, source: Source) -> Any:
        """The field around the spot, in a coronal view."""
        field = nodes.volume_from_node(self._viewer.inputs.field)
        around = np.add(source.position, [[-_THUMBNAIL_MM], [_THUMBNAIL_MM]])
        picture = section(field, "coronal", source.position, around, _THUMBNAIL_PIXELS)
        limit = symmetric_limit(picture)
        return qt.QIcon(grey_pixmap(picture, -limit, limit))

    def _show_figures(self, shown: bool) -> None:
        for index in range(_PLAIN_COLUMNS, len(_COLUMNS)):
            self._table.setColumnHidden(index, not shown)
        self._table.resizeColumnsToContents()

    def _add(self, world: Vector) -> None:
        r, a, s = nodes.from_world(self._viewer.inputs.field, world).tolist()
        self._act(lambda: self._streaks.add_spot((r, a, s)))
        self._table.scrollToBottom()

    def _on_row(self, index: int) -> None:
        if index >= 0:
            self._streaks.jump_to(index)

    def _on_tick(self, index: int) -> None:
        is_ticked = self._table.item(index, 0).checkState() == qt.Qt.Checked
        self._act(lambda: self._streaks.set_excluded(index, is_ticked))

    def _on_outline(self, shown: bool) -> None:
        self._viewer.update(outline=shown)
        self._streaks.show_outlines()

    def _on_settings(self) -> None:
        self._viewer.update(source_settings=SourceSettings.from_dict(self.settings.values()))


def _in_words(source: Source) -> str:
    kind = PLAIN_VERDICTS.get(source.verdict) or _("Added by you")
    return f"{kind}, {source.size_mm3:.0f} mm³"


def _item(text: str, tooltip: str) -> Any:
    item = qt.QTableWidgetItem(text)
    item.setToolTip(f"<p>{tooltip}</p>")
    return item
