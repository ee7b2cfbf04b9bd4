"""A simulated head as nodes, made on the spot. Asking again gives the nodes that are there."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

import qsmkit
from QSMToolkitLib.scene import display, nodes, sequences
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.scans import SCENE, ScanSource
from QSMToolkitLib.scene.views import SliceViews

FIELD_STRENGTH, SNR = 3.0, 60.0
VOXEL_SIZE = (1.5, 1.5, 1.5)
_ECHO_TIMES = (0.004, 0.009, 0.014, 0.019, 0.024, 0.029)
_SCAN_FOLDER, _FIELD_FOLDER = "Example scan at 3 T", "Example field"


@dataclass(frozen=True)
class ExampleScan:
    """Sequences of raw echoes, the `preview` that shows the magnitude, and the truth."""

    magnitude: Node
    phase: Node
    preview: Node
    chi: Node
    r2star: Node

    @property
    def source(self) -> ScanSource:
        parts = {"magnitude": (self.magnitude,), "phase": (self.phase,)}
        return ScanSource(kind=SCENE, nodes=parts, field_strength=FIELD_STRENGTH)


@dataclass(frozen=True)
class ExampleField:
    """A local field in ppm, with phase errors and lesions, and the true `chi`."""

    field: Node
    mask: Node
    magnitude: Node
    chi: Node


def example_scan(scene: Any) -> ExampleScan:
    if found := _existing(scene, _SCAN_FOLDER, ExampleScan):
        return ExampleScan(**found)
    truth = qsmkit.simulate_scan(
        voxel_size=VOXEL_SIZE,
        echo_times=_ECHO_TIMES,
        field_strength=FIELD_STRENGTH,
        snr=SNR,
        jumps=8,
        realistic=True,
    )
    made = {
        "chi": _true_chi(scene, "Example truth", truth.chi, truth.mask),
        "r2star": _volume(scene, "Example true R2*", truth.r2star),
        "preview": nodes.new_volume_node(scene, "Example echo"),
    }
    times = [1000 * time for time in truth.scan.echo_times]
    for role in ("magnitude", "phase"):
        echoes = getattr(truth.scan, role)
        name = scene.GenerateUniqueName(f"Example {role}")
        made[role] = scene.AddNewNodeByClass(sequences.SEQUENCE, name)
        volumes = [echoes.with_data(image) for image in np.moveaxis(echoes.data, 3, 0)]
        sequences.fill_sequence(made[role], volumes, times, "echo time", "ms")
    for number in range(len(times)):  # The preview takes its attributes from the frame on show.
        _mark(made["magnitude"].GetNthDataNode(number), _SCAN_FOLDER, "preview")
    browser = scene.AddNewNodeByClass(sequences.BROWSER, scene.GenerateUniqueName("Example echoes"))
    sequences.browse(browser, made["magnitude"], made["preview"])
    sequences.select(browser, 0)
    display.fit_window(made["preview"], truth.scan.magnitude.data[..., 0])
    nodes.put_in_folder(browser, _SCAN_FOLDER)
    _file(made, _SCAN_FOLDER)
    return ExampleScan(**made)


def show_example_scan(views: SliceViews, scene: Any) -> ExampleScan:
    example = example_scan(scene)
    views.stop_comparing()
    views.outline(None)
    views.show(example.preview)
    views.fit()
    return example


def example_field(scene: Any) -> ExampleField:
    if found := _existing(scene, _FIELD_FOLDER, ExampleField):
        return ExampleField(**found)
    head = qsmkit.simulate_head(voxel_size=VOXEL_SIZE, realistic=True)
    made = {
        "field": _volume(scene, "Example field", head.field),
        "mask": _volume(scene, "Example mask", head.mask, nodes.LABEL_MAP),
        "magnitude": _volume(scene, "Example anatomy", head.magnitude),
        "chi": _true_chi(scene, "Example field's truth", head.chi, head.mask),
    }
    _file(made, _FIELD_FOLDER)
    return ExampleField(**made)


def _volume(scene: Any, name: str, volume: qsmkit.Volume, kind: str = nodes.SCALAR_VOLUME) -> Node:
    node = nodes.new_volume_node(scene, name, kind)
    nodes.fill_node(node, nodes.reversed_axes(volume))
    if kind == nodes.SCALAR_VOLUME:
        display.fit_window(node, volume.data)
    return node


def _true_chi(scene: Any, name: str, chi: qsmkit.Volume, mask: qsmkit.Volume) -> Node:
    """Referenced to the brain's mean, as the maps are."""
    inside = mask.data > 0
    node = _volume(scene, name, chi.with_data((chi.data - chi.data[inside].mean()) * inside))
    display.present_as_susceptibility(node, masked=False)
    return node


def _file(made: dict[str, Node], folder: str) -> None:
    for role, node in made.items():
        _mark(node, folder, role)
        nodes.put_in_folder(node, folder)


def _mark(node: Node, folder: str, role: str) -> None:
    nodes.record_provenance(node, "example", example=folder, role=role)


def _existing(scene: Any, folder: str, example: type[Any]) -> dict[str, Node]:
    """The example's nodes by role, or nothing if one was deleted."""
    records = ((node, nodes.provenance(node)) for node in scene.GetNodes())
    found = {record["role"]: node for node, record in records if record.get("example") == folder}
    return found if found.keys() == example.__dataclass_fields__.keys() else {}
