"""Each method's nodes, and how one or two methods are shown."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from qsmkit.core.space.orientation import upright
from qsmkit.sti.maps import BRIGHTEST_MSA_PPM
from qsmkit.sti.spread import tensor_methods
from qsmkit.worker.exchange import Parcel
from qsmkit.worker.tensors import fibres_in
from QSMToolkitLib.scene import display, nodes
from QSMToolkitLib.scene.fibres import TRACKING
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.store import Store
from QSMToolkitLib.scene.views import SliceViews
from QSMToolkitLib.scene.windows import SharedWindow
from STIModuleLib.scene import tensor_nodes

TRUTH = "truth"
SHOWN = {"colour": "Direction", "msa": "Anisotropy", "mms": "Mean susceptibility"}
_NODES = {
    "tensor": ("Tensor", tensor_nodes.TENSOR_VOLUME),
    "colour": ("Direction", tensor_nodes.COLOUR_VOLUME),
    "msa": ("Anisotropy", nodes.SCALAR_VOLUME),
    "mms": ("Mean susceptibility", nodes.SCALAR_VOLUME),
    "fibres": ("Fibres", tensor_nodes.MODEL),
}
_RECORDED = ("parameters", "figures", "notes", "warnings", "origins", "head", "choices")


def title_of(method: str) -> str:
    return "Truth" if method == TRUTH else tensor_methods()[method].label


class Results:
    """One result for each method. Running a method again updates its nodes."""

    def __init__(self, store: Store, views: SliceViews) -> None:
        self._store, self._views = store, views
        self.window = SharedWindow()

    @property
    def methods(self) -> list[str]:
        return [
            name for name in (*tensor_methods(), TRUTH) if self.node(name, "tensor") is not None
        ]

    def node(self, method: str, role: str) -> Node | None:
        return self._store.reference(f"Result {method} {role}")

    def record(self, method: str) -> Mapping[str, Any]:
        return nodes.provenance(self.node(method, "tensor"))

    def let_go(self, *, keep_truth: bool) -> None:
        """The nodes stay in the scene, and later results get new ones."""
        self._show_fibres_of(None)
        for method in (*tensor_methods(), *(() if keep_truth else (TRUTH,))):
            for role in _NODES:
                self._store.set_reference(f"Result {method} {role}", None)

    def take(
        self, result: Parcel, directions: Sequence[Sequence[float]], folder: str, frame: Node | None
    ) -> None:
        method, volumes = result.values["method"], result.volumes
        head = result.values["head"]
        made = {role: self._output(method, role, folder, head) for role in ("tensor", *SHOWN)}
        tensor_nodes.fill_tensors(made["tensor"], volumes["tensor"])
        tensor_nodes.fill_colours(made["colour"], volumes["colour"])
        for role in ("mms", "msa"):
            nodes.fill_node(made[role], nodes.reversed_axes(upright(volumes[role])))
        display.present_as_susceptibility(made["mms"])
        display.set_window(made["msa"], 0.0, BRIGHTEST_MSA_PPM)
        display.set_unit(made["msa"], "ppm")
        record = {name: result.values[name] for name in _RECORDED}
        for node in made.values():
            node.SetAndObserveTransformNodeID(frame and frame.GetTransformNodeID())
            nodes.record_provenance(node, method, **record, directions=directions, frame="RAS")
        if "lengths" in result.values:
            self.take_fibres(method, result, folder)
        elif (outdated := self.node(method, "fibres")) is not None:
            nodes.remove_volume_node(outdated)

    def take_fibres(self, method: str, result: Parcel, folder: str) -> None:
        tensor = self.node(method, "tensor")
        node = self._output(method, "fibres", folder, self.record(method).get("head", ""))
        tensor_nodes.fill_fibres(node, fibres_in(result))
        node.SetAndObserveTransformNodeID(tensor and tensor.GetTransformNodeID())
        nodes.record_provenance(node, TRACKING, parameters=result.values["tracking"], tensor=method)
        self._show_fibres_of(method)

    def show(self, methods: Sequence[str], role: str) -> None:
        """One method with its fibres in 3D, or two in a row of views each."""
        shown = [node for method in methods if (node := self.node(method, role)) is not None]
        self.window.link(shown if role != "colour" and len(shown) > 1 else [])
        self._views.outline(None)
        if len(shown) > 1:
            self._views.compare(*shown)
        elif shown:
            self._views.stop_comparing()
            self._views.show(shown[0])
        self._show_fibres_of(methods[0])

    def _show_fibres_of(self, chosen: str | None) -> None:
        for method in self.methods:
            if (node := self.node(method, "fibres")) is not None:
                node.SetDisplayVisibility(method == chosen)

    def _output(self, method: str, role: str, folder: str, head: str) -> Node:
        title, kind = _NODES[role]
        name = f"{title}: " + ", ".join(filter(None, (head, title_of(method))))
        return self._store.output_node(f"Result {method} {role}", kind, name, folder)
