"""The list of head positions, their angles, and what their spread supports."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import qt
from slicer.i18n import tr as _

from qsmkit import InputError
from qsmkit.io.directions import parse_directions, read_directions
from qsmkit.io.scans.images import natural_order
from qsmkit.positions.aligning import POOR_MATCH
from qsmkit.sti.orientations import checked_directions
from qsmkit.sti.spread import Spread, angles_between
from QSMToolkitLib.scene.nodes import SCALAR_VOLUME
from QSMToolkitLib.widgets import basics, dialogs
from QSMToolkitLib.widgets.basics import button, row, silenced
from QSMToolkitLib.widgets.jobs import JobBar
from STIModuleLib.panel.spread import SpreadPicture
from STIModuleLib.scene.logic import TensorLogic
from STIModuleLib.scene.state import Position

_HEADINGS = ("#", _("Name"), _("B0: R, A, S"), _("From 1"), _("Match"))
_NAME_LETTERS = 22
_EMPTY = _("Add a scan or a local field in ppm for each position of the head.")
_UNKNOWN = _(
    "Press Register to find B0's directions. If the fields are registered already, load them."
)


class OrientationSection:
    def __init__(
        self,
        parent_layout: Any,
        logic: TensorLogic,
        jobs: JobBar,
        *,
        on_change: Callable[[], object],
        register: Callable[[], object],
    ) -> None:
        self._logic, self._jobs, self._on_change = logic, jobs, on_change
        self.box, layout = basics.section(_("Orientations"), parent_layout, name="Orientations")
        self.selector = basics.node_selector(
            "addNode", _("Add a local field of the scene."), [SCALAR_VOLUME], _("From the scene...")
        )
        scan = button(
            _("Scan..."), "addScan", _("A folder of DICOM or NIfTI echoes."), self._add_scan
        )
        files = button(
            _("Fields..."), "addFields", _("Files of local fields in ppm."), self._add_files
        )
        layout.addRow(_("Add"), row(scan, files, self.selector))
        self._table = basics.table("orientations", _("Click a row to see its field."))
        self._table.selectionBehavior = qt.QAbstractItemView.SelectRows
        self._table.selectionMode = qt.QAbstractItemView.SingleSelection
        layout.addRow(self._table)
        self._register = button(
            _("Register"),
            "register",
            _("Align each position to the first, and turn its B0."),
            register,
        )
        load = button(
            _("Directions..."),
            "loadDirections",
            _("A file with one RAS direction per line."),
            self._load,
        )
        self._typed = basics.line_edit(
            "direction",
            _("B0 in RAS for the chosen row."),
            _("B0 of the chosen row"),
            self._on_typed,
        )
        self._remove = button(_("Remove"), "remove", _("Take the chosen row out."), self._on_remove)
        self._actions = row(self._register, load, self._typed, self._remove)
        layout.addRow(self._actions)
        self._picture, self._statement = SpreadPicture(), basics.text_label("statement")
        layout.addRow(row(self._picture.widget, self._statement))
        self.selector.currentNodeIDChanged.connect(lambda: self._add_node())
        self._table.itemSelectionChanged.connect(self._on_selected)

    @property
    def chosen(self) -> int:
        """The chosen row, or else the first."""
        return max(int(self._table.currentRow()), 0)

    def refresh(self) -> None:
        logic = self._logic
        positions, directions = logic.inputs.positions, logic.directions
        known: Sequence[Any] = directions or [position.direction for position in positions]
        # A 4D file holds several orientations.
        names = [one.name for one in positions] if len(known) == len(positions) else []
        turns = angles_between(np.array(directions))[0] if directions else []
        matches = logic.aligned.get("matches", ())
        rows = [
            (
                str(index + 1),
                _shortened(names[index] if names else logic.fields[index].GetName()),
                _text(direction),
                f"{turns[index]:.1f}°" if directions else "",
                _verdict(matches[index]) if matches and index else "",
            )
            for index, direction in enumerate(known)
        ]
        with silenced(self._table):
            basics.fill(self._table, _HEADINGS, rows)
        self._table.visible = self._actions.visible = bool(rows)
        self._register.enabled = not logic.fields
        self._picture.draw(directions or [])
        lines = Spread(np.array(directions)).statement() if directions else []
        self._statement.text = "\n\n".join(lines) or (_UNKNOWN if rows else _EMPTY)
        self._show_chosen()

    def _show_chosen(self) -> None:
        positions, index = self._logic.inputs.positions, self._table.currentRow()
        is_position = 0 <= index < len(positions)
        self._typed.enabled = self._remove.enabled = is_position
        self._typed.text = _text(positions[index].direction) if is_position else ""

    def _on_selected(self) -> None:
        self._show_chosen()
        self._logic.show_field(self.chosen)

    def _set(self, positions: Sequence[Position]) -> None:
        self._logic.set_inputs(replace(self._logic.inputs, positions=tuple(positions)))
        self._jobs.say()
        self._on_change()

    def _add(self, *added: Position) -> None:
        if added:
            self._set((*self._logic.inputs.positions, *added))

    def _add_scan(self) -> None:
        if folder := dialogs.ask_folder(self.box, _("The scan of one head position")):
            self._add(Position(path=folder))

    def _add_files(self) -> None:
        paths = dialogs.ask_files(self.box, _("Local fields"), _("Volumes (*.nii.gz *.nii *.nrrd)"))
        self._add(*(Position(path=path) for path in sorted(paths, key=natural_order)))

    def _add_node(self) -> None:
        if (node := self.selector.currentNode()) is not None:
            basics.select(self.selector, None)
            self._add(Position(node=node))

    def _on_remove(self) -> None:
        self._set([one for n, one in enumerate(self._logic.inputs.positions) if n != self.chosen])

    def _load(self) -> None:
        if path := dialogs.ask_file(
            self.box, _("B0 directions"), _("Tables (*.txt *.csv *.tsv);;All (*)")
        ):
            positions = self._logic.inputs.positions
            with self._jobs.reporting_errors():
                directions = checked_directions(read_directions(Path(path)), len(positions), path)
                pairs = zip(positions, directions.tolist(), strict=True)
                self._set([replace(position, direction=one) for position, one in pairs])

    def _on_typed(self) -> None:
        positions, text = list(self._logic.inputs.positions), self._typed.text
        with self._jobs.reporting_errors():
            typed = parse_directions(text, _("B0 direction")).tolist() if text.strip() else [None]
            if len(typed) != 1:
                raise InputError("B0 direction", "it is not three numbers", "Type R, A and S")
            positions[self.chosen] = replace(positions[self.chosen], direction=typed[0])
            self._set(positions)


def _text(direction: Sequence[float] | None) -> str:
    return ", ".join(f"{round(value, 3) + 0.0:.3f}" for value in direction or ())


def _shortened(name: str) -> str:
    return name if len(name) <= _NAME_LETTERS else f"…{name[1 - _NAME_LETTERS :]}"


def _verdict(match: float) -> str:
    return f"{match:.2f}" + (" POOR" if match < POOR_MATCH else "")
