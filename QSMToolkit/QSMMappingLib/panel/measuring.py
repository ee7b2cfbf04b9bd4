"""The result's tables, and the regions and spheres that are measured."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from slicer.i18n import tr as _

from qsmkit.anatomy import source
from qsmkit.core.space.volume import Vector
from qsmkit.engine.outputs import Table
from qsmkit.engine.step import CREDIT
from qsmkit.report.tables import write_rows
from qsmkit.steps import MAPS, TABLES
from qsmkit.steps.lesions import LESIONS
from qsmkit.steps.nuclei import MEASUREMENTS, NO_ATLAS
from qsmkit.steps.regions import REGIONS
from qsmkit.worker.exchange import Parcel
from QSMMappingLib.scene.logic import MappingLogic
from QSMMappingLib.scene.nuclei import segmentation_of, start_correcting
from QSMMappingLib.scene.showing import Showing, region_colour
from QSMToolkitLib.scene import nodes
from QSMToolkitLib.scene.segments import REGION_CLASSES
from QSMToolkitLib.widgets import basics, dialogs
from QSMToolkitLib.widgets.basics import button, row, silenced
from QSMToolkitLib.widgets.jobs import JobBar
from QSMToolkitLib.widgets.picking import PointPicker
from QSMToolkitLib.widgets.pictures import swatch

_ROWS_IN_VIEW = (3, 12)
_USUAL_RADIUS_MM = 3.0


class MeasureSection:
    def __init__(
        self,
        layout: Any,
        logic: MappingLogic,
        showing: Showing,
        jobs: JobBar,
        refresh: Callable[[], object],
        run: Callable[..., object],
    ) -> None:
        self._logic, self._showing, self._jobs, self._refresh_panel = logic, showing, jobs, refresh
        self._outputs = [REGIONS, *(t for t in TABLES.values() if t.main and t is not REGIONS)]
        self._listed: object = None
        titles = [output.title for output in self._outputs]
        self._which = basics.choice_box("shownTable", _("Which table is shown."), titles)
        self._run = run
        self.regions = basics.node_selector(
            "regions", _("A segmentation or label map, on any grid."), REGION_CLASSES, _("None")
        )
        self._table = basics.table("statistics", _("Click a row to go there."))
        self._table.selectionBehavior = basics.WHOLE_ROWS
        self.picker = PointPicker(
            logic.store.scene,
            _("Add sphere"),
            "addSphere",
            _("Then click in a view, to measure a sphere there."),
            self._add_sphere,
        )
        self._radius = basics.number_box("sphereRadius", _("The sphere's radius."), 50, " mm", "")
        self._radius.decimals, self._radius.minimum = 1, 0.1
        self._radius.value = _USUAL_RADIUS_MM
        self._remove = button(_("Remove"), "removeRow", _("Remove the chosen sphere."), self._drop)
        self._buttons = {
            name: button(text, name, tooltip, act)
            for name, text, tooltip, act in (
                ("measure", _("Measure"), _("Measure again, after editing them."), self.measure),
                ("saveRegions", _("Save table..."), _("The table on show, as CSV."), self._save),
                ("getAtlas", _("Get the atlas..."), _("It asks first."), self._get_atlas),
                ("correctNuclei", _("Correct"), _("Edit them as a segmentation."), self._correct),
                ("measureNuclei", _("Measure"), _("Measure your corrections."), self.measure),
                ("dismiss", _("Dismiss"), _("Take the chosen row off the list."), self._dismiss),
                ("listAll", _("List all"), _("Bring back what you dismissed."), self._list_all),
            )
        }
        self._of_table = {
            REGIONS: row(self.picker.button, self._radius, self._remove),
            MEASUREMENTS: row(
                *map(self._buttons.get, ("getAtlas", "correctNuclei", "measureNuclei"))
            ),
            LESIONS: row(self._buttons["dismiss"], self._buttons["listAll"]),
        }
        self.widget = basics.column(row(self._which, *self._of_table.values()), self._table)
        self.widget.layout().setSpacing(basics.TIGHT_PIXELS)
        self.widget.layout().setStretch(1, 1)
        layout.addWidget(self.widget, 20)
        basics.when_chosen(self.regions, self._on_regions)
        self._which.currentIndexChanged.connect(lambda: self._on_table())
        self._table.cellClicked.connect(self._on_row)

    def add_own_regions(self, parent_layout: Any) -> None:
        _unused, layout = basics.section(
            _("Own regions"), parent_layout, collapsed=True, name="Own regions"
        )
        layout.addRow(row(self.regions, self._buttons["measure"], self._buttons["saveRegions"]))

    def refresh(self, *, editable: bool) -> None:
        """No number is shown while the views show anything but the result."""
        rows, output, result = self._rows, self._output, self._logic.result
        is_usable, buttons = editable and bool(self._showing.shown), self._buttons
        self.regions.enabled = editable
        for control in (self._which, buttons["measure"], *self._of_table.values()):
            control.enabled = is_usable
        for table, controls in self._of_table.items():
            controls.visible = table is output
        buttons["saveRegions"].enabled = buttons["correctNuclei"].enabled = editable and bool(rows)
        buttons["getAtlas"].visible = bool(result and NO_ATLAS in result.summary.notes)
        buttons["measureNuclei"].enabled = bool(result and segmentation_of(result))
        buttons["listAll"].enabled = bool(result and result.summary.edits.dismissed)
        if self._listed != (listed := (output, rows)):
            self._listed = listed
            self._table.setRowCount(0)  # No row stays chosen.
            basics.fill(self._table, output.headings, list(map(output.cells, rows)))
            for index, colour in self._colours(rows):
                self._table.item(index, 0).setIcon(swatch(colour))
            basics.fix_rows(self._table, *_ROWS_IN_VIEW)
        self._remove.enabled = editable and self._chosen_sphere is not None
        buttons["dismiss"].enabled = 0 <= self._table.currentRow() < len(rows)

    def restore(self) -> None:
        """A scene opens with the table that every result has."""
        basics.select(self.regions, self._logic.inputs.regions)
        with silenced(self._which):
            self._which.currentIndex = 0

    def measure(self) -> None:
        with self._jobs.reporting_errors():
            self._logic.measure()
            self.draw()
        self._refresh_panel()

    def draw(self) -> None:
        """Outline the regions of the table on show."""
        if self._showing.shown and self._output is REGIONS:
            self._showing.outline_regions()
        elif self._showing.shown:
            is_redrawn = self._logic.result and segmentation_of(self._logic.result)
            self._logic.views.outline(None if is_redrawn else self._logic.output(self._output.name))

    @property
    def _output(self) -> Table[Any, Any]:
        return self._outputs[int(self._which.currentIndex)]

    @property
    def _rows(self) -> tuple[Any, ...]:
        result = self._logic.result
        is_on_view = result is not None and self._showing.shown
        return result.summary.tables.get(self._output.name, ()) if result and is_on_view else ()

    @property
    def _chosen_sphere(self) -> int | None:
        """Spheres are the last rows."""
        index = int(self._table.currentRow()) - len(self._rows) + len(self._logic.inputs.spheres)
        is_sphere = self._output is REGIONS and self._table.currentRow() > 0 and index >= 0
        return index if is_sphere else None

    def _on_table(self) -> None:
        self.draw()
        self._refresh_panel()
        self._jobs.say(*self._remarks())

    def _remarks(self) -> list[str]:
        """What a table's rows mean and whose labels they rest on, or why it has none."""
        output, result = self._output, self._logic.result
        if result is None or output is REGIONS:
            return []
        summary = result.summary
        if output.name in summary.tables:
            words = output.summary(self._rows) if output.summary else ""
            return list(filter(None, [words, summary.facts(output).get(CREDIT, "")]))
        account = summary.accounts.get(output.name)
        return [*account.warnings, *account.notes] if account else [_("Press Create map for it.")]

    def _colours(self, rows: Sequence[Any]) -> list[tuple[int, Vector]]:
        """Those of the rows' outlines."""
        if self._output is MEASUREMENTS and self._logic.result:
            labels: Any = MAPS[MEASUREMENTS.name]
            legend = labels.legend(self._logic.result.summary.facts(labels))
            return [(index, legend[row.label].colour) for index, row in enumerate(rows)]
        return [(n, region_colour(n)) for n in range(1, len(rows)) if self._output is REGIONS]

    def _get_atlas(self) -> None:
        question = _("Download the atlas ({size:.1f} MB) from {source}?\n\n{credit}").format(
            size=source.ATLAS_BYTES / 1e6, source=source.ATLAS_SOURCE, credit=source.ATLAS_CREDIT
        )
        if dialogs.confirm(self.widget, question, _("Download")):
            self._jobs.run(
                "atlas", Parcel({"source": source.ATLAS_SOURCE}), lambda _done: self._run()
            )

    def _correct(self) -> None:
        assert self._logic.result is not None
        node = start_correcting(self._logic.result)
        self.draw()
        self._refresh_panel()
        advice = _(
            "Edit '{name}' in the Segment Editor. Then come back, and press Measure."
        ).format(name=node.GetName())
        self._jobs.say(advice)

    def _dismiss(self) -> None:
        assert self._logic.result is not None
        place = self._rows[int(self._table.currentRow())].position
        with self._jobs.reporting_errors():
            self._logic.amend(dismissed=(*self._logic.result.summary.edits.dismissed, place))
            self._jobs.say(*self._remarks())
        self._refresh_panel()

    def _list_all(self) -> None:
        self._run(dismissed=())

    def _on_row(self, index: int) -> None:
        where = self._output.position
        if position := where and where(self._rows[index]):
            self._logic.views.jump_to(nodes.to_world(self._logic.output("chi"), position))
        self._refresh_panel()

    def _on_regions(self) -> None:
        if not self._logic.store.scene.IsBatchProcessing():
            self._change(regions=self.regions.currentNode())

    def _add_sphere(self, world: Vector) -> None:
        if self._showing.shown:
            centre = nodes.from_world(self._logic.output("chi"), world).tolist()
            self._change(spheres=(*self._logic.inputs.spheres, (*centre, self._radius.value)))
            self._table.setCurrentCell(self._table.rowCount - 1, 0)
            self._refresh_panel()

    def _drop(self) -> None:
        spheres = enumerate(self._logic.inputs.spheres)
        self._change(spheres=tuple(one for n, one in spheres if n != self._chosen_sphere))

    def _change(self, **inputs: Any) -> None:
        self._logic.set_inputs(replace(self._logic.inputs, **inputs))
        with silenced(self._which):
            self._which.currentIndex = 0
        if self._logic.result is not None:
            self.measure()

    def _save(self) -> None:
        with self._jobs.reporting_errors():
            write = partial(write_rows, self._output, self._rows)
            name = f"{self._output.name}.csv"
            if path := dialogs.save_as(self.widget, _("Save the table"), name, write):
                self._jobs.say(_("Saved {path}.").format(path=path))
