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
from qsmkit.sti.spread import Spread, angles_between, tensor_methods
from QSMToolkitLib.scene.nodes import SCALAR_VOLUME
from QSMToolkitLib.widgets import basics, dialogs
from QSMToolkitLib.widgets.basics import button, row, silenced
from QSMToolkitLib.widgets.jobs import JobBar
from STIModuleLib.panel.spread import SpreadPicture
from STIModuleLib.scene.logic import TensorLogic
from STIModuleLib.scene.results import title_of
from STIModuleLib.scene.state import Position

_HEADINGS = ("#", _("Position"), _("Turn from 1"), _("Match"))
_NAME_LETTERS, _ROWS_IN_VIEW = 28, 4
_UNITS = {"ppm": "ppm", "hz": "Hz", "rad": _("radians")}
_EMPTY = _("Add a scan or a local field for each position of the head.")
_UNKNOWN = _("Reconstruct registers the positions first, which tells whether they are enough.")


class OrientationSection:
    def __init__(
        self,
        parent_layout: Any,
        logic: TensorLogic,
        jobs: JobBar,
        *,
        on_change: Callable[[], object],
        on_example: Callable[[], object],
    ) -> None:
        self._logic, self._jobs, self._on_change = logic, jobs, on_change
        self.box, layout = basics.form(parent_layout)
        self.selector = basics.node_selector(
            "addNode", _("Add a local field of the scene."), [SCALAR_VOLUME], _("From the scene")
        )
        scan = button(
            _("Add scan..."), "addScan", _("A folder of DICOM or NIfTI echoes."), self._add_scan
        )
        files = button(
            _("Add fields..."), "addFields", _("Files of local fields."), self._add_files
        )
        layout.addRow(row(scan, files, self.selector, basics.example_button(on_example)))
        self._table = basics.table("orientations", _("Click a row to see its field."))
        self._table.selectionBehavior = qt.QAbstractItemView.SelectRows
        self._table.selectionMode = qt.QAbstractItemView.SingleSelection
        self._table.verticalHeader().minimumSectionSize = 1
        self._table.verticalHeader().defaultSectionSize = self._table.fontMetrics().height() + 4
        layout.addRow(self._table)
        self._units = basics.choice_box("units", _("Scans need none."), list(_UNITS.values()))
        self._units.minimumContentsLength = 4
        tooltip = _("Needed to convert the fields to ppm.")
        self._field_strength = basics.number_box("fieldStrength", tooltip, 30, " T", _("B0"))
        self._echo_time = basics.number_box("echoTime", tooltip, 999, " ms", _("TE"))
        self._field_strength.decimals = 3
        self._remove = button(_("Remove"), "remove", _("Take the chosen row out."), self._on_remove)
        layout.addRow(
            _("Fields in"), row(self._units, self._field_strength, self._echo_time, self._remove)
        )
        self._enough = basics.text_label("enough")
        layout.addRow(self._enough)
        self.selector.currentNodeIDChanged.connect(lambda: self._add_node())
        self._table.itemSelectionChanged.connect(self._on_selected)
        self._units.currentIndexChanged.connect(lambda: self._on_units())
        for box in (self._field_strength, self._echo_time):
            box.valueChanged.connect(lambda: self._on_units())

    def add_details(self, parent_layout: Any, register: Callable[[], object]) -> None:
        """The section on B0's directions, which stands further down."""
        self.details, layout = basics.section(
            _("B0 directions"), parent_layout, collapsed=True, name="Directions"
        )
        self._register = button(
            _("Register"),
            "register",
            _("Align each position to the first, and turn its B0."),
            register,
        )
        load = button(
            _("Load..."),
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
        self._actions = row(self._register, load, self._typed)
        layout.addRow(self._actions)
        self._picture, self._vectors = SpreadPicture(), basics.text_label("vectors")
        layout.addRow(row(self._picture.widget, self._vectors))
        self._statement = basics.text_label("statement")
        layout.addRow(self._statement)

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
                f"{turns[index]:.1f}°" if directions else "",
                _verdict(matches[index]) if matches and index else "",
            )
            for index in range(len(known))
        ]
        with silenced(self._table):
            basics.fill(self._table, _HEADINGS, rows, _ROWS_IN_VIEW)
        self._table.setFixedHeight(
            self._table.verticalHeader().defaultSectionSize * (_ROWS_IN_VIEW + 2) - 10
        )
        self._actions.enabled = bool(rows)
        self._vectors.text = "\n".join(
            f"{n}:  {_text(one)}" for n, one in enumerate(known, 1) if one
        )
        self._register.enabled = not logic.fields
        self._picture.draw(directions or [])
        self._show_spread(directions)
        self._show_units()
        self._show_chosen()

    def _show_spread(self, directions: list[list[float]] | None) -> None:
        inputs, self._enough.styleSheet, self._statement.text = self._logic.inputs, "", ""
        if not directions:
            self._enough.text = _UNKNOWN if inputs.positions else _EMPTY
            return
        spread, title = Spread(np.array(directions)), title_of(inputs.method)
        causes = {name: spread.shortfall(method) for name, method in tensor_methods().items()}
        self._statement.text = "\n".join(
            f"{title_of(name)}: {cause or _('enough')}." for name, cause in causes.items()
        )
        if cause := causes[inputs.method]:
            text = _("Not enough for {method}: {cause}.").format(method=title, cause=cause)
            basics.show_warnings(self._enough, [text])
        elif len(directions) == 1:
            self._enough.text = _("One position, which {method} can work with.").format(
                method=title
            )
        else:
            self._enough.text = _(
                "{count} positions, up to {angle:.0f}° apart: enough for {method}."
            ).format(count=len(directions), angle=spread.widest, method=title)

    def _show_units(self) -> None:
        inputs = self._logic.inputs
        with silenced(self._units, self._field_strength, self._echo_time):
            self._units.currentIndex = list(_UNITS).index(inputs.units)
            self._field_strength.value = inputs.field_strength
            self._echo_time.value = 1000 * inputs.echo_time
        self._field_strength.enabled = inputs.units != "ppm"
        self._echo_time.enabled = inputs.units == "rad"

    def _on_units(self) -> None:
        inputs = replace(
            self._logic.inputs,
            units=list(_UNITS)[int(self._units.currentIndex)],
            field_strength=self._field_strength.value,
            echo_time=self._echo_time.value / 1000,
        )
        self._logic.set_inputs(inputs)
        self._on_change()

    def _show_chosen(self) -> None:
        positions, index = self._logic.inputs.positions, self._table.currentRow()
        is_position = 0 <= index < len(positions)
        self._typed.enabled = self._remove.enabled = is_position
        self._typed.text = _text(positions[index].direction) if is_position else ""

    def _on_selected(self) -> None:
        self._show_chosen()
        self._logic.show_field(self.chosen)

    def _set(self, positions: Sequence[Position]) -> None:
        self._logic.set_inputs(self._logic.with_positions(positions))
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
