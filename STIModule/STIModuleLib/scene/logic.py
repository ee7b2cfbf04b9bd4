"""The requests of the STIModule module, and the registered fields that they work on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qsmkit import InputError, Volume, simulate_orientations, track_fibres
from qsmkit.core.mri.units import units_per_ppm
from qsmkit.engine.windows import symmetric_limit
from qsmkit.sti.spread import Spread, tensor_methods
from qsmkit.worker.exchange import Parcel
from qsmkit.worker.tensors import described, packed
from QSMToolkitLib.scene import display, nodes, segments
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.store import Store
from QSMToolkitLib.scene.views import SliceViews
from STIModuleLib.scene.results import TRUTH, Results, title_of
from STIModuleLib.scene.state import STATE_VERSION, Inputs, Position
from STIModuleLib.scene.tensor_nodes import fibres_of, tensors_of

_EXAMPLE = "Example fields"
_EXPLAINED = {"measured": "Measured field", "simulated": "Simulated field", "residual": "Residual"}


class TensorLogic:
    """The nodes of one set of inputs share a folder, and are left alone once the inputs change."""

    def __init__(self, scene: Any, application_logic: Any) -> None:
        self.store = Store(scene, "STIModule", STATE_VERSION)
        self.views = SliceViews(scene, application_logic)
        self.results = Results(self.store, self.views)
        self._forget()

    def _forget(self) -> None:
        self.inputs, self._aligned, self._folder = Inputs(), dict[str, Any](), ["", ""]

    def reload(self) -> None:
        self._forget()
        self.results.window.link([])
        stored = self.store.read()
        try:
            self.inputs = Inputs.load(stored.get("inputs", {}), self.store)
            self._aligned = dict(stored.get("aligned", {}))
            self._folder = list(stored.get("folder", self._folder))
        except (TypeError, KeyError, ValueError, AttributeError) as error:
            raise self.store.damaged() from error

    def set_inputs(self, inputs: Inputs) -> None:
        self.inputs = inputs
        stored = {"inputs": inputs.save(self.store), "aligned": self._aligned}
        self.store.write(stored | {"folder": self._folder})

    @property
    def aligned(self) -> dict[str, Any]:
        """What the worker said of the registration, if that was of the present inputs."""
        is_current = self._aligned.get("signature") == self.inputs.signature
        count = len(self._aligned.get("directions", ()))
        kept = all(self.store.reference(f"Registered {n}") is not None for n in range(count))
        return self._aligned if is_current and kept else {}

    @property
    def directions(self) -> list[list[float]] | None:
        """B0 for every orientation, once all are known."""
        if self.aligned:
            return list(self.aligned["directions"])
        given = [one.direction for one in self.inputs.positions if one.direction is not None]
        return given if given and len(given) == len(self.inputs.positions) else None

    @property
    def fields(self) -> list[Node]:
        """The registered fields, or none while they have yet to be made."""
        if self.aligned:
            count = len(self.aligned["directions"])
            return [self.store.reference(f"Registered {n}") for n in range(count)]
        given = [position.node for position in self.inputs.positions]
        is_ready = self.directions and None not in given and self.inputs.units == "ppm"
        return given if is_ready else []

    @property
    def are_results_current(self) -> bool:
        return bool(self.fields) and self._folder[0] == self.inputs.signature

    def is_outdated(self, method: str) -> bool:
        """Whether the chosen method's settings have changed since it gave its result."""
        used = self.results.record(method).get("choices")
        return method == self.inputs.method and used not in (None, self.inputs.choices)

    def with_positions(self, positions: Sequence[Position]) -> Inputs:
        """The user's own replace the example's. Units and masks go with the last of a head's."""
        example = self.store.references(_EXAMPLE)
        kept = tuple([one for one in positions if one.node not in example] or positions)
        if self.inputs.positions and (not kept or len(kept) < len(positions)):
            return self._for_another_head(kept)
        return replace(self.inputs, positions=kept)

    def _for_another_head(self, positions: tuple[Position, ...]) -> Inputs:
        kept = {name: getattr(self.inputs, name) for name in ("method", "parameters", "tracking")}
        return Inputs(positions=positions, **kept)

    def alignment_request(self) -> Parcel:
        positions = self.inputs.positions
        if not positions:
            raise InputError("Positions", "there are none", "Add a scan or a field")
        given = [position.direction for position in positions]
        if None in given and any(given):
            cause = f"number {given.index(None) + 1} has no B0 direction, though others have"
            raise InputError("Positions", cause, "Give a direction for each, or for none")
        volumes = self._regions("mask") | {
            f"field-{n}": self._field(one.node) for n, one in enumerate(positions) if not one.path
        }
        paths = [position.path for position in positions]
        inputs = self.inputs
        times = [inputs.echo_time] if inputs.echo_time else []
        scale = units_per_ppm("Positions", inputs.units, times, inputs.field_strength or None)
        values = {"paths": paths, "directions": None if None in given else given}
        return Parcel({**values, "units_per_ppm": scale}, volumes)

    def take_alignment(self, result: Parcel) -> None:
        folder = self._own_folder()
        for role, volume in result.volumes.items():
            kind, _, index = role.partition("-")
            name = f"Registered field {int(index) + 1}" if index else f"Common {kind}"
            name += f": {self.inputs.head_name}"
            node_class = nodes.SCALAR_VOLUME if index else nodes.LABEL_MAP
            node = self.store.output_node(f"Registered {index or kind}", node_class, name, folder)
            nodes.fill_node(node, nodes.reversed_axes(volume), frame=self._frame)
            nodes.record_provenance(node, "registered")
            if index:
                _present_as_field(node, result.volumes["field-0"])
        self._aligned = {**result.values, "signature": self.inputs.signature}
        self.set_inputs(self.inputs)
        self.show_field(0, fit=True)

    def show_field(self, index: int, *, fit: bool = False) -> None:
        """In place of the last one, so that stepping through them shows how well they agree."""
        if index < len(self.fields):
            is_first = self.views.shown() is None
            self.views.stop_comparing()
            self.views.show(self.fields[index])
            if fit or is_first:
                self.views.fit()

    def request(self) -> Parcel:
        inputs = self.inputs
        spread = Spread(np.array(self.directions))
        if cause := spread.shortfall(tensor_methods()[inputs.method]):
            remedy = f"Use {' or '.join(map(title_of, spread.supported))}, or add head positions"
            raise InputError(title_of(inputs.method), cause, remedy)
        volumes = {f"field-{n}": self._field(node) for n, node in enumerate(self.fields)}
        for role in ("mask", "csf") if self.aligned else ():
            if (node := self.store.reference(f"Registered {role}")) is not None:
                volumes[role] = segments.placed_volume(node, self._frame)
        values: dict[str, Any] = {"method": inputs.method, "parameters": dict(inputs.parameters)}
        values |= {"directions": self.directions, "tracking": inputs.tracking.to_dict()}
        return Parcel(values, volumes | self._regions("mask", "white_matter", "csf", "seeds"))

    def take_result(self, result: Parcel) -> None:
        values = {
            name: [*self.aligned.get(name, ()), *result.values[name]]
            for name in ("notes", "warnings")
        }
        origin = {"head": self.inputs.head_name, "choices": self.inputs.choices}
        result = Parcel({**result.values, **values, **origin}, result.volumes)
        self.results.take(result, self.directions or [], self._own_folder(), self._frame)

    def tracking_request(self, method: str) -> Parcel:
        volumes = self._regions("seeds") | {"tensor": self._tensor(method)}
        return Parcel({"tracking": self.inputs.tracking.to_dict()}, volumes)

    def take_fibres(self, method: str, result: Parcel) -> None:
        self.results.take_fibres(method, result, self._folder[1])

    def saving_request(self, method: str, folder: str) -> Parcel:
        paths = [position.path for position in self.inputs.positions if position.path]
        values = {"out": folder, "paths": paths, "record": dict(self.results.record(method))}
        volumes = {"tensor": self._tensor(method)}
        if (model := self.results.node(method, "fibres")) is not None:
            fibres = packed(fibres_of(model))
            values |= {**fibres.values, "tracking": nodes.provenance(model)["parameters"]}
            volumes |= fibres.volumes
        return Parcel(values, volumes)

    def explanation_request(self, method: str, index: int) -> Parcel:
        volumes = {"tensor": self._tensor(method), "field": self._field(self.fields[index])}
        return Parcel({"direction": (self.directions or [])[index]}, volumes)

    def take_explanation(self, method: str, index: int, result: Parcel) -> list[Node]:
        """The measured field, the simulated one and the residual."""
        made = []
        for role, title in _EXPLAINED.items():
            node = self.store.output_node(title, nodes.SCALAR_VOLUME, title, self._folder[1])
            node.SetName(
                f"{title} {index + 1}" + ("" if role == "measured" else f" ({title_of(method)})")
            )
            nodes.fill_node(node, nodes.reversed_axes(result.volumes[role]), frame=self._frame)
            nodes.record_provenance(node, role, tensor=method, orientation=index + 1)
            _present_as_field(node, result.volumes["measured"])
            made.append(node)
        return made

    def load_example(self) -> None:
        """Six simulated fields as inputs, and their true tensor as a result to compare with."""
        example, scene = simulate_orientations(), self.store.scene
        folder, positions = nodes.unused_folder_name(scene, "Simulated orientations"), []
        for number, field in enumerate(example.fields, start=1):
            node = nodes.new_volume_node(scene, f"Example position {number}")
            nodes.fill_node(node, nodes.reversed_axes(field))
            nodes.put_in_folder(node, folder)
            nodes.record_provenance(node, "example")
            _present_as_field(node, example.fields[0])
            positions.append(Position(node=node, direction=list(field.b0_direction)))
        self.set_inputs(self._for_another_head(tuple(positions)))
        tracking = self.inputs.tracking.to_dict()
        self.take_result(described(example.truth))
        self.store.set_references(_EXAMPLE, (position.node for position in positions))
        fibres = packed(track_fibres(example.truth, **tracking))
        self.take_fibres(TRUTH, Parcel({**fibres.values, "tracking": tracking}, fibres.volumes))

    @property
    def _frame(self) -> Node | None:
        """The node whose transform the results share."""
        return self.inputs.positions[0].node if self.inputs.positions else None

    def _field(self, node: Node) -> Volume:
        """Under another transform than the first, a field is moved by it, and its B0 with it."""
        volume = segments.placed_volume(node, self._frame)
        turn = nodes.transform_into(node, self._frame)[:3, :3]
        return replace(volume, b0_direction=tuple(turn @ volume.b0_direction))

    def _regions(self, *roles: str) -> dict[str, Volume]:
        chosen = self.inputs.regions
        return {r: segments.placed_volume(chosen[r], self._frame) for r in roles if r in chosen}

    def _tensor(self, method: str) -> Volume:
        return tensors_of(self.results.node(method, "tensor"))

    def _own_folder(self) -> str:
        if self._folder[0] != self.inputs.signature:
            registered = [*range(len(self._aligned.get("directions", ()))), "mask", "csf"]
            for role in (*(f"Registered {one}" for one in registered), *_EXPLAINED.values()):
                self.store.set_reference(role, None)
            example = self.store.references(_EXAMPLE)
            self.results.let_go(keep_truth=all(p.node in example for p in self.inputs.positions))
            name = nodes.unused_folder_name(self.store.scene, f"Tensors {self.inputs.head_name}")
            self._aligned, self._folder = {}, [self.inputs.signature, name]
            self.set_inputs(self.inputs)
        return self._folder[1]


def _present_as_field(node: Node, like: Volume) -> None:
    limit = symmetric_limit(like.data[like.data != 0])
    display.set_window(node, -limit, limit)
    display.set_unit(node, "ppm")
