"""The user's own mask, reference region and measured regions, and the table of statistics."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from slicer.i18n import tr as _

from qsmkit import InputError
from qsmkit.report.tables import write_rows
from qsmkit.steps.regions import REGIONS
from QSMMappingLib.panel.steps import StepSections
from QSMMappingLib.scene.logic import MappingLogic
from QSMMappingLib.scene.state import Inputs
from QSMToolkitLib.scene import segments
from QSMToolkitLib.scene.segments import REGION_CLASSES
from QSMToolkitLib.widgets import basics, dialogs
from QSMToolkitLib.widgets.basics import button, node_selector, silenced
from QSMToolkitLib.widgets.jobs import JobBar


class RegionControls:
    def __init__(
        self,
        parent_layout: Any,
        steps: StepSections,
        logic: MappingLogic,
        jobs: JobBar,
        on_change: Callable[[], object],
    ) -> None:
        self._logic, self._jobs, self._on_change = logic, jobs, on_change
        self._mask = node_selector(
            "ownMask",
            _("A segmentation or label map of the brain, on any grid."),
            REGION_CLASSES,
            _("Find the brain"),
        )
        self._reference = node_selector(
            "referenceRegion",
            _("Where susceptibility is zero, such as the ventricles."),
            REGION_CLASSES,
            _("Whole brain"),
        )
        self._part = basics.choice_box("referencePart", _("Which of its regions."))
        self._regions = node_selector(
            "regions",
            _("A segmentation or label map, on any grid."),
            REGION_CLASSES,
            _("Whole brain only"),
        )
        steps.layouts["mask"].insertRow(0, _("Own mask"), self._mask)
        steps.layouts["reference"].insertRow(
            0, _("Region"), basics.row(self._reference, self._part)
        )

        self.box, layout = basics.section(
            _("Region statistics"), parent_layout, collapsed=True, name="Region statistics"
        )
        self._table = basics.table("statistics", _("Over each region's voxels in the final mask."))
        self._buttons = basics.row(
            button(
                _("Measure"),
                "measure",
                _("Measure again, after editing the regions."),
                self._measure,
            ),
            button(_("Save CSV..."), "saveRegions", "", self._save),
        )
        layout.addRow(_("Regions"), self._regions)
        layout.addRow(self._table)
        layout.addRow(self._buttons)
        self.selectors = (self._mask, self._reference, self._regions)
        basics.when_chosen(self._mask, on_change)
        self._part.currentIndexChanged.connect(lambda: on_change())
        basics.when_chosen(self._reference, self._on_reference)
        basics.when_chosen(self._regions, self._on_regions)

    def added_to(self, inputs: Inputs) -> Inputs:
        return replace(
            inputs,
            mask=self._mask.currentNode(),
            regions=self._regions.currentNode(),
            reference=self._reference.currentNode(),
            reference_name=self._part.currentText if self._part.currentIndex > 0 else "",
        )

    def show(self, inputs: Inputs) -> None:
        chosen = (inputs.mask, inputs.reference, inputs.regions)
        for selector, node in zip(self.selectors, chosen, strict=True):
            basics.select(selector, node)
        self._list_parts(inputs.reference_name)

    def refresh(self, *, editable: bool) -> None:
        for widget in (*self.selectors, self._part):
            widget.enabled = editable
        rows = [REGIONS.cells(row) for row in self._logic.statistics()]
        basics.fill(self._table, REGIONS.headings, rows)
        self._buttons.enabled = editable and self._logic.output("chi") is not None

    def _list_parts(self, chosen: str) -> None:
        node, names = self._reference.currentNode(), []
        with contextlib.suppress(InputError):  # Run says what is wrong with it.
            layers = segments.regions_from_node(node, node) if node else []
            names = [name for layer in layers for name in layer.listed().values()]
        names = list(dict.fromkeys([*names, *filter(None, [chosen])]))
        with silenced(self._part):
            self._part.clear()
            self._part.addItems([_("All of it"), *names])
            self._part.currentIndex = names.index(chosen) + 1 if chosen else 0
        self._part.visible = node is not None

    def _on_reference(self) -> None:
        self._list_parts("")
        self._on_change()

    def _on_regions(self) -> None:
        self._on_change()
        chosen = self._regions.currentNode()
        if chosen is not None and chosen is self._logic.inputs.regions and self._buttons.enabled:
            self._measure()

    def _measure(self) -> None:
        with self._jobs.reporting_errors():
            self._logic.measure()
        self.refresh(editable=True)

    def _save(self) -> None:
        with self._jobs.reporting_errors():
            write = partial(write_rows, REGIONS, self._logic.statistics())
            if path := dialogs.save_as(self.box, _("Save the statistics"), "regions.csv", write):
                self._jobs.say(_("Saved {path}.").format(path=path))
