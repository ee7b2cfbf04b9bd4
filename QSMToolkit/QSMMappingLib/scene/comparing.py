"""Comparing maps: their rows of views, their tables and their profiles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qsmkit import InputError, Volume
from qsmkit.core.space.volume import Array
from qsmkit.engine.windows import CHI_LIMIT_PPM, symmetric_limit
from qsmkit.inversion.reconstruction import inversion_methods
from qsmkit.measuring.inspection import line_profile
from qsmkit.result.edits import Edits
from qsmkit.result.packing import packed_edits
from qsmkit.worker.comparing import KSPACE
from qsmkit.worker.exchange import Parcel
from QSMMappingLib.scene.logic import MappingLogic
from QSMMappingLib.scene.tuning import TuningLogic
from QSMToolkitLib.scene import display, nodes, segments, tables
from QSMToolkitLib.scene.layouts import ROWS
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.results import TRIAL_OF
from QSMToolkitLib.scene.windows import SharedWindow

MOST_MAPS = len(ROWS)
FIGURES, MEANS = "Compared figures", "Compared region means"
_FOLDER = "QSM comparison"


@dataclass(frozen=True)
class Profile:
    name: str
    distances: Array
    values: Array


class ComparingLogic:
    def __init__(self, mapping: MappingLogic, tuning: TuningLogic) -> None:
        self._mapping, self._tuning, self._store = mapping, tuning, mapping.store
        self.window = SharedWindow()

    @property
    def maps(self) -> tuple[Node, ...]:
        return self._store.references("Compared maps")

    @property
    def reference(self) -> Node | None:
        return self._store.reference("Compared reference")

    @property
    def everything(self) -> list[Node]:
        return [*self.maps, *filter(None, [self.reference])]

    def choose(self, maps: Sequence[Node], reference: Node | None) -> None:
        if (tuple(maps), reference) != (self.maps, self.reference):
            self._store.set_references("Compared maps", maps)
            self._store.set_reference("Compared reference", reference)
            for role in (FIGURES, MEANS):  # They are of other maps.
                if (table := self._store.reference(role)) is not None:
                    tables.fill_table(table, [], [])

    def forget(self) -> None:
        self.choose([], None)

    def keep_shown(self) -> None:
        """Copy the map in the main views, which later solves would overwrite, into the list."""
        shown = self._mapping.views.shown()
        if shown is None or nodes.provenance(shown).get("method") not in inversion_methods():
            raise InputError(
                "Keep",
                "the views show no finished map",
                "Show the result, or one from Tune or Sweep",
            )
        if len(self.maps) == MOST_MAPS:
            raise InputError("Keep", f"{MOST_MAPS} maps are chosen already", "Set one to None")
        record = dict(nodes.provenance(shown))
        if (result := self._mapping.result) and result.name_of(shown):
            record[TRIAL_OF] = result.mark("localfield")
        method = inversion_methods()[record["method"]]
        defaults = method.settings().to_dict()
        changed = [f"{k} {v}" for k, v in record["parameters"].items() if v != defaults.get(k)]
        copy = nodes.new_volume_node(self._store.scene, ", ".join([method.label, *changed]))
        volume = nodes.volume_from_node(shown)
        nodes.fill_node(copy, volume.with_data(volume.data.copy()), frame=shown)
        nodes.record_provenance(copy, **record)
        nodes.put_in_folder(copy, _FOLDER)
        display.present_as_susceptibility(copy)
        self.choose([*self.maps, copy], self.reference)

    def request(self, view: str) -> Parcel:
        if not self.maps:
            raise InputError("Compare", "no map is chosen", "Choose one to four maps")
        roles = {f"map-{number}": node for number, node in enumerate(self.maps)}
        given = self._tuning.volumes() | {"reference": self.reference}
        roles |= {role: given[role] for role in ("reference", "mask", "field") if given.get(role)}
        volumes = {role: segments.placed_volume(node, self.maps[0]) for role, node in roles.items()}
        edits = Edits(
            regions=self._mapping.inputs.layers(self.maps[0], self._mapping.output("chi"))
        )
        return Parcel({"view": view, "edits": packed_edits(edits)}, volumes)

    def take(self, view: str, result: Parcel) -> None:
        if not self.maps:
            raise InputError("Compare", "the maps were deleted meanwhile", "Choose them again")
        table, values = result.values["table"], result.values
        figures = [
            [name, *row] for name, *row in zip(table["columns"], *table["rows"], strict=True)
        ]
        self._fill(FIGURES, ["Figure", *table["names"]], figures)
        self._fill(MEANS, ["Region", *values["names"]], values["means"])
        volumes = list(result.volumes.values())[:MOST_MAPS]
        shown = [self._derived(row, volume, view) for row, volume in enumerate(volumes)]
        if not shown:
            shown = self.everything[:MOST_MAPS]
            if not nodes.provenance(shown[0]):  # A loaded map has whatever window Slicer guessed.
                shown[0].CreateDefaultDisplayNodes()
                display.set_window(shown[0], -CHI_LIMIT_PPM, CHI_LIMIT_PPM)
        self.window.link(shown)
        views = self._mapping.views
        was_empty = views.shown() is None
        views.outline(None)
        if len(shown) == 1:
            views.stop_comparing()
            views.show(shown[0])
        else:
            views.compare(*shown)
        if was_empty or view == KSPACE:
            views.fit()

    def table(self, role: str) -> tuple[list[str], list[list[tables.Cell]]]:
        """The headings and rows of `FIGURES` or `MEANS`."""
        node = self._store.reference(role)
        if node is None:
            return [], []
        return list(map(node.GetColumnName, range(node.GetNumberOfColumns()))), tables.table_rows(
            node
        )

    def profiles(self, axis: int, line: Node | None) -> list[Profile]:
        """Along a line node, or else along a RAS axis through the point where the slices meet."""
        if not self.maps:
            return []
        if line is not None and line.GetNumberOfControlPoints() >= 2:
            ends = [line.GetNthControlPointPositionWorld(number) for number in range(2)]
            start = 0.0
        elif (crossing := self._mapping.views.crossing()) is not None:
            bounds = [0.0] * 6
            self.maps[0].GetRASBounds(bounds)
            ends = [
                [*crossing[:axis], side, *crossing[axis + 1 :]]
                for side in bounds[2 * axis : 2 * axis + 2]
            ]
            start = bounds[2 * axis]
        else:
            return []
        profiles = []
        for node in self.everything:
            distances, values = line_profile(
                nodes.volume_from_node(node), *(nodes.from_world(node, end) for end in ends)
            )
            profiles.append(Profile(node.GetName(), start + distances, values))
        return profiles

    def _fill(
        self, role: str, headings: Sequence[str], rows: Sequence[Sequence[tables.Cell]]
    ) -> None:
        # A table keeps one column of each name.
        names = [name + " " * list(headings[:at]).count(name) for at, name in enumerate(headings)]
        tables.fill_table(
            self._store.output_node(role, "vtkMRMLTableNode", role, _FOLDER), names, rows
        )

    def _derived(self, row: int, volume: Volume, view: str) -> Node:
        node = self._store.output_node(f"Compared row {row}", nodes.SCALAR_VOLUME, view, _FOLDER)
        nodes.fill_node(node, nodes.reversed_axes(volume), frame=self.maps[0])
        node.SetName(volume.name)
        nodes.record_provenance(node, view)
        if view == KSPACE:
            low, high = np.percentile(volume.data.ravel()[::7], (1, 99.99)).tolist()
        else:
            high = symmetric_limit(volume.data[volume.data != 0]) if volume.data.any() else 1.0
            low = -high
        display.set_window(node, low, high)
        display.set_unit(node, "log ppm" if view == KSPACE else "ppm")
        return node
