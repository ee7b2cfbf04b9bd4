"""The list of the DICOM database's scans, which fills without blocking the window."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator

from slicer.i18n import tr as _

from qsmkit.io.scans.subjects import captions
from QSMToolkitLib.database.finding import FINDER, DatabaseScan
from QSMToolkitLib.scene import database_access
from QSMToolkitLib.widgets import basics
from QSMToolkitLib.widgets.basics import silenced

Choice = tuple[str, tuple[str, ...]]
"""A scan's key, and its series."""

NO_CHOICE: Choice = ("", ())
_TURN_SECONDS = 0.04


class DatabaseChoice:
    """Nothing is chosen unasked, since that could be another patient's scan."""

    def __init__(self, on_chosen: Callable[[], object]) -> None:
        self.chosen = NO_CHOICE
        self._on_chosen = on_chosen
        self._scans: list[DatabaseScan] = []
        self._search: Iterator[DatabaseScan | None] | None = None
        self._timer = basics.single_shot_timer(5, self._go_on)
        self._box = basics.choice_box("databaseScan", _("The database's scans that have phase."))
        self._caption = basics.text_label("databaseCaption")
        again = basics.button(
            _("Refresh"), "refreshDatabase", _("Look for newly imported scans."), self.search
        )
        again.setFixedWidth(again.sizeHint.width())
        self.widget = basics.column(basics.row(self._box, again), self._caption)
        self._box.currentIndexChanged.connect(lambda: self._on_index())

    @property
    def caption(self) -> str:
        return str(self._box.currentText)

    def search(self) -> None:
        self._scans, self._search = [], self._all_scans()
        self._show()
        self._timer.start()

    def stop(self) -> None:
        self._search = None
        self._timer.stop()

    def _all_scans(self) -> Iterator[DatabaseScan | None]:
        if (database := database_access.current()) is not None:
            own = [database.study_of(series) for series in self.chosen[1][:1]]
            for study in dict.fromkeys([*own, *database.studies()]):
                yield from FINDER.search(database, study)

    def _go_on(self) -> None:
        count, until = len(self._scans), time.monotonic() + _TURN_SECONDS
        for scan in self._search or ():
            self._scans += [scan] if scan else []
            if time.monotonic() > until:
                self._timer.start()
                break
        else:
            self._search = None
        if self._search is None or len(self._scans) != count:
            self._show()

    def _show(self) -> None:
        """Scans are only appended, so that none slips under the mouse while the list is open."""
        lines = captions([scan.subject for scan in self._scans])
        lines = [f"{line}, {scan.summary}" for line, scan in zip(lines, self._scans, strict=True)]
        choices = [(scan.key, scan.series) for scan in self._scans]
        index = choices.index(self.chosen) if self.chosen in choices else -1
        with silenced(self._box):
            self._box.clear()
            self._box.addItems(lines)
            self._box.currentIndex = index
        self._caption.text = lines[index] if index >= 0 else self._why_none()

    def _why_none(self) -> str:
        if self._search is not None:
            return str(_("Looking through the database..."))
        if self.chosen != NO_CHOICE:
            return str(_("The scan chosen before is not in the database."))
        if self._scans:
            return str(_("Choose a scan."))
        return str(
            _(
                "The database holds no gradient-echo scan with phase. "
                "Import one in the DICOM module."
            )
        )

    def _on_index(self) -> None:
        scan = self._scans[self._box.currentIndex]
        self.chosen = scan.key, scan.series
        self._caption.text = self._box.currentText
        self._on_chosen()
