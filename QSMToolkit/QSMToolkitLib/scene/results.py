"""A result in the scene: a text node holds its record, and refers to its maps and tables."""

from __future__ import annotations

import json
import zlib
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import slicer.util

from qsmkit import InputError, Result, Volume
from qsmkit.core.space.orientation import turned_like
from qsmkit.core.space.volume import Grid
from qsmkit.engine.outputs import Labels, Map
from qsmkit.engine.step import CREDIT
from qsmkit.result.packing import packed, unpacked
from qsmkit.steps import MAPS, TABLES, maker_of
from QSMToolkitLib.scene import display, nodes, tables
from QSMToolkitLib.scene.nodes import Node

TEXT = "vtkMRMLTextNode"
TRIAL_OF = "trial_of"
"""In a trial map's provenance, the `mark` of the result's local field that it was made from."""
_MARK, _VERSION = "QSMToolkit.Result", 1
_SAME_PLACE_MM = 1e-3
_REMEDY = "Press Create map to make it again"


class StoredResult:
    """`details` are the panel's own, such as the scan's `name` and the `folder` of the nodes."""

    def __init__(self, record: Node) -> None:
        self.record = record

    @classmethod
    def create(cls, scene: Any, **details: Any) -> StoredResult:
        record = scene.AddNewNodeByClass(TEXT, scene.GenerateUniqueName("QSM record"))
        record.SetAttribute(_MARK, str(_VERSION))
        record.SetText(json.dumps({"details": details}))
        nodes.put_in_folder(record, details["folder"])
        return cls(record)

    @classmethod
    def all_in(cls, scene: Any) -> list[StoredResult]:
        texts = slicer.util.getNodesByClass(TEXT, scene)
        return [cls(node) for node in texts if node.GetAttribute(_MARK) and node.GetText()]

    @classmethod
    def holding(cls, node: Node | None) -> StoredResult | None:
        """The result of which this node is a map."""
        scene = node and node.GetScene()
        return (
            next((one for one in cls.all_in(scene) if one.name_of(node)), None) if scene else None
        )

    @property
    def details(self) -> Mapping[str, Any]:
        details: Mapping[str, Any] = self._stored["details"]
        return details

    def note(self, **details: Any) -> None:
        self.record.SetText(json.dumps(self._stored | {"details": {**self.details, **details}}))

    @property
    def summary(self) -> Result:
        """The result without its maps."""
        if "result" not in self._stored:
            raise InputError(self.record.GetName(), "it is damaged", _REMEDY)
        try:
            return _summary(self.record.GetText())
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(self.record.GetName(), "it is damaged", _REMEDY) from error

    def node(self, name: str) -> Node | None:
        return self.record.GetNodeReference(f"Map {name}")

    def table(self, name: str) -> Node | None:
        return self.record.GetNodeReference(f"Table {name}")

    def link(self, role: str, node: Node | None) -> None:
        self.record.SetNodeReferenceID(role, node and node.GetID())

    def mark(self, name: str) -> int:
        """Changes with the values of one of its maps."""
        return int(self._stored["maps"].get(name, [0])[0])

    def name_of(self, node: Node | None) -> str:
        return next((name for name in MAPS if node is not None and self.node(name) is node), "")

    def whole(self) -> Result:
        """With its maps, which must still be those that the verdict and the record speak of."""
        stored, maps = self._stored, {}
        for name, (digest, kind) in stored["maps"].items():
            if (node := self.node(name)) is not None:
                volume = nodes.reversed_axes(nodes.volume_from_node(node))
                # Slicer reverses the slices of a left-handed volume when it loads one.
                volume = turned_like(volume, Grid(volume.grid.shape, np.array(stored["affine"])))
                is_moved = np.abs(volume.affine - stored["affine"]).max() > _SAME_PLACE_MM
                if is_moved or _digest(volume) != digest:
                    raise InputError(node.GetName(), "it was edited or moved", _REMEDY)
                values = volume.data.astype(kind, copy=False)
                maps[name] = replace(volume, data=values, affine=stored["affine"])
            elif name in ("chi", "mask"):
                raise InputError(MAPS[name].title, "it was deleted", _REMEDY)
        return replace(self.summary, maps=maps)

    def take(self, result: Result, frame: Node | None, **details: Any) -> None:
        """Put a result into this one's nodes. Maps that have not changed are left alone."""
        earlier = self._stored.get("maps", {})
        self.describe(result, **details)
        for name, output in MAPS.items():
            node = self.node(name)
            if name in result.maps:
                is_same = node is not None and earlier.get(name) == self._stored["maps"][name]
                self._take_map(output, result, frame, is_same=is_same)
            elif node is not None:
                nodes.remove_volume_node(node)
        self._take_tables(result)

    def describe(self, result: Result, **details: Any) -> None:
        """Write the record alone."""
        self.record.SetText(
            json.dumps(
                {
                    "details": {**self.details, **details},
                    "affine": result.maps["chi"].affine.tolist(),
                    "maps": {n: (_digest(v), v.data.dtype.name) for n, v in result.maps.items()},
                    "result": packed(result),
                }
            )
        )

    def _take_tables(self, result: Result) -> None:
        for name, output in TABLES.items():
            if name in result.tables:
                node = self.own_node(f"Table {name}", "vtkMRMLTableNode", output.title)
                columns = [column for column in output.columns if column.name]
                rows = [[column.value(row) for column in columns] for row in result.tables[name]]
                tables.fill_table(node, [column.name for column in columns], rows)
                nodes.record_provenance(node, **result.method_of(output))
            elif (unmade := self.table(name)) is not None:
                unmade.GetScene().RemoveNode(unmade)

    def own_node(self, role: str, class_name: str, title: str) -> Node:
        """The node that has this role, which is made beside the record if there is none."""
        node, scene = self.record.GetNodeReference(role), self.record.GetScene()
        name = f"{self.details['name']}: {title}"
        if node is None:
            node = scene.AddNewNodeByClass(class_name, scene.GetUniqueNameByString(name))
            if node.IsA("vtkMRMLVolumeNode"):
                node.CreateDefaultDisplayNodes()
            self.link(role, node)
            nodes.put_beside(node, self.record)
        elif not node.GetName().startswith(name):
            node.SetName(scene.GetUniqueNameByString(name))
        return node

    def _take_map(
        self, output: Map[Any], result: Result, frame: Node | None, *, is_same: bool
    ) -> None:
        made, kind = result.method_of(output), nodes.SCALAR_VOLUME
        method = result.settings["inversion"].method.label
        title = f"{output.title} ({method})" if output.name == "chi" else output.title
        node = self.own_node(
            f"Map {output.name}", nodes.LABEL_MAP if isinstance(output, Labels) else kind, title
        )
        volume, is_new = result.maps[output.name], node.GetImageData() is None
        if not is_same or _differs(node, volume):
            nodes.fill_node(node, nodes.reversed_axes(volume), frame=frame)
        if isinstance(output, Labels):
            legend = output.legend(result.facts(output))
            unused = ("", (0.0, 0.0, 0.0))
            display.colour_labels(node, [legend.get(n, unused) for n in range(1, max(legend) + 1)])
        elif is_new:  # Later results keep the window that the user has set.
            display.set_window(node, *output.window_in(result.maps))
            if output.unit:
                display.set_unit(node, output.unit)
        if output.within and output.is_zero_only_outside:
            display.mark_as_masked(node)
        if maker_of(output) == "inversion":
            made |= {"figures": result.facts("inversion"), "reference": result.facts("reference")}
        credit = result.facts(output).get(CREDIT)
        nodes.record_provenance(node, **made, **({CREDIT: credit} if credit else {}))

    @property
    def _stored(self) -> dict[str, Any]:
        if int(self.record.GetAttribute(_MARK)) > _VERSION:
            cause = "it comes from a newer QSM Toolkit"
            raise InputError(self.record.GetName(), cause, "Update the extension to use it")
        try:
            return _parsed(self.record.GetText())
        except (TypeError, ValueError) as error:
            raise InputError(self.record.GetName(), "it is damaged", _REMEDY) from error


@lru_cache(4)
def _parsed(text: str) -> dict[str, Any]:
    return dict(json.loads(text))


@lru_cache(4)
def _summary(text: str) -> Result:
    return unpacked(_parsed(text)["result"], {})


def _differs(node: Node, volume: Volume) -> bool:
    held = nodes.reversed_axes(nodes.volume_from_node(node))
    return not (held.grid.matches(volume.grid) and np.array_equal(held.data, volume.data))


def _digest(volume: Volume) -> int:
    return zlib.crc32(np.ascontiguousarray(volume.data.T, "<f4").data)
