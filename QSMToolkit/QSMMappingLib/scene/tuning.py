"""Live tuning and sweeps: the field that they work on, their requests, and their nodes."""

from __future__ import annotations

import json
import zlib
from collections.abc import Mapping
from typing import Any

from qsmkit import InputError
from qsmkit.inversion.reconstruction import inversion_method
from qsmkit.worker.exchange import Parcel
from QSMMappingLib.scene.logic import MappingLogic
from QSMToolkitLib.scene import display, nodes, segments, sequences
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.results import TRIAL_OF

FIELD_ROLES = {"field": "localfield", "mask": "mask", "magnitude": "magnitude"}
FOLDER = "QSM tuning"
_TRIAL_NODES = ("Tuned map", "Swept map", "Sweep", "Sweep browser")


class TuningLogic:
    def __init__(self, mapping: MappingLogic) -> None:
        self._mapping, self._store = mapping, mapping.store

    def chosen(self, role: str) -> Node | None:
        """The user's own volume for one of `FIELD_ROLES`."""
        return self._store.reference(f"Tuning {role}")

    def choose(self, role: str, node: Node | None) -> None:
        if node is not self.chosen(role):
            self._store.set_reference(f"Tuning {role}", node)

    def forget(self) -> None:
        """The maps of the scan before stay in the scene as they are."""
        for role in (*(f"Tuning {role}" for role in FIELD_ROLES), *_TRIAL_NODES):
            self._store.set_reference(role, None)

    def mask(self) -> Node | None:
        return self.volumes().get("mask")

    def volumes(self) -> dict[str, Node]:
        """The last run's, unless the user has chosen a field: the two are never mixed then."""
        found = {role: self.chosen(role) for role in FIELD_ROLES}
        if found["field"] is None:
            noise = None if found["magnitude"] or found["mask"] else self._mapping.output("noise")
            found = {
                role: node or self._mapping.output(FIELD_ROLES[role])
                for role, node in found.items()
            }
            found["noise"] = noise
        return {role: node for role, node in found.items() if node is not None}

    def request(self, values: Mapping[str, Any], *, with_field: bool = False) -> Parcel:
        """For the inversion as it is set now."""
        given, result = self.volumes(), None if self.chosen("field") else self._mapping.result
        if "field" not in given:
            remedy = "Press Create map, or choose one in ppm"
            raise InputError("Local field", "there is none yet", remedy)
        echo_time, tesla = self._mapping.inputs.field_acquisition
        acquisition = {"echo_times": [echo_time] * bool(echo_time), "field_strength": tesla or None}
        stamps, excluded = {role: _stamp(node) for role, node in given.items()}, None
        if result is not None:
            scan, excluded = result.summary.scan, result.summary.edits.excluded
            acquisition = {
                "echo_times": list(scan.echo_times),
                "field_strength": scan.field_strength,
            }
        key = json.dumps([acquisition, stamps, excluded and zlib.crc32(excluded.data.tobytes())])
        choice = self._mapping.inputs.settings["inversion"].to_dict()
        sent = given.items() if with_field else ()
        volumes = {role: segments.placed_volume(node, given["field"]) for role, node in sent}
        if with_field and excluded is not None:
            volumes["excluded"] = excluded
        return Parcel({**values, **choice, **acquisition, "key": key}, volumes)

    @property
    def tuned(self) -> Node | None:
        return self._store.reference("Tuned map")

    def take_map(self, result: Parcel) -> None:
        """An iterate has only its history, and the final map its method too."""
        node = self._map_node("Tuned map", self._mapping.inputs.settings["inversion"].method.name)
        nodes.fill_node(
            node, nodes.reversed_axes(result.volumes["chi"]), frame=self.volumes().get("field")
        )
        nodes.record_provenance(node, **{"method": "unfinished", **result.values, **self._origin()})
        self._mapping.views.bring_up(node)

    def figures(self) -> Mapping[str, float]:
        """What the present method last chose for the parameters that were left to it."""
        method = self._mapping.inputs.settings["inversion"].method.name
        made = [None if self.chosen("field") else self._mapping.output("chi"), self.tuned]
        records = (nodes.provenance(node) for node in made if node is not None)
        return {
            name: value
            for record in records
            if record.get("method") == method
            for name, value in record["figures"].items()
            if not record["parameters"].get(name)
        }

    def sweep(self) -> Mapping[str, Any]:
        """The last sweep's `values` and L-curve, or nothing."""
        series, browser = (self._store.reference(role) for role in ("Sweep", "Sweep browser"))
        return {} if None in (series, browser) else nodes.provenance(series)

    def take_sweep(self, result: Parcel) -> None:
        values = result.values
        series = self._store.output_node("Sweep", sequences.SEQUENCE, "Sweep", FOLDER)
        self._store.output_node("Sweep browser", sequences.BROWSER, "Sweep browser", FOLDER)
        sequences.fill_sequence(
            series, list(result.volumes.values()), values["values"], values["name"], ""
        )
        nodes.record_provenance(series, **values)
        for number, value in enumerate(values["values"]):
            parameters = {**values["parameters"], values["name"]: value}
            frame = series.GetNthDataNode(number)
            nodes.record_provenance(
                frame, values["method"], parameters=parameters, **self._origin()
            )
            display.mark_as_masked(frame)  # The map on view takes its attributes from the frame.
        self.show_swept(values["corner"] or 0)

    @property
    def swept(self) -> int:
        browser = self._store.reference("Sweep browser")
        return 0 if browser is None else max(int(browser.GetSelectedItemNumber()), 0)

    def show_swept(self, number: int) -> None:
        series, browser = (self._store.reference(role) for role in ("Sweep", "Sweep browser"))
        node, field = (
            self._map_node("Swept map", self.sweep()["method"]),
            self.volumes().get("field"),
        )
        sequences.browse(browser, series, node)
        sequences.select(browser, number)
        nodes.fill_cover(node)
        node.SetAndObserveTransformNodeID(field and field.GetTransformNodeID())
        self._mapping.views.bring_up(node)

    @property
    def swept_map(self) -> Node | None:
        return self._store.reference("Swept map")

    def _origin(self) -> dict[str, int]:
        """Only a map of the result's own field, mask and magnitude can become the result."""
        result = None if any(map(self.chosen, FIELD_ROLES)) else self._mapping.result
        return {TRIAL_OF: result.mark("localfield")} if result else {}

    def _map_node(self, role: str, method: str) -> Node:
        field, result = self.chosen("field"), self._mapping.result
        scan = result.details["name"] if result and not field else field and field.GetName()
        name = f"{scan}: {role} ({inversion_method(method).label})"
        is_new = self._store.reference(role) is None
        node = self._store.output_node(role, nodes.SCALAR_VOLUME, name, FOLDER)
        if is_new:
            display.present_as_susceptibility(node)
        elif not node.GetName().startswith(name):
            self._mapping.views.stop_comparing()  # Linked views would follow a renamed volume.
            node.SetName(name)
        return node


def _stamp(node: Node) -> list[object]:
    """Changes with the node's voxels, its place or its transform."""
    if node.IsA(segments.SEGMENTATION):
        parts = [layer.labels.data.sum().item() for layer in segments.regions_from_node(node, node)]
    else:
        parts = [nodes.volume_from_node(node).affine.tolist(), node.GetImageData().GetMTime()]
    return [node.GetID(), *parts, nodes.transform_into(node, None).tolist()]
