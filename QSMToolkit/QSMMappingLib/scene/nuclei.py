"""The result's nuclei as a segmentation, which the user can correct."""

from __future__ import annotations

import numpy as np
import slicer

from qsmkit import InputError, Volume
from qsmkit.engine.outputs import Labels
from qsmkit.steps import MAPS
from QSMToolkitLib.scene import nodes, segments
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.results import StoredResult

_ROLE = "Corrected nuclei"


def segmentation_of(result: StoredResult) -> Node | None:
    return result.record.GetNodeReference(_ROLE)


def start_correcting(result: StoredResult) -> Node:
    if (node := segmentation_of(result)) is None:
        node = result.own_node(_ROLE, segments.SEGMENTATION, "Deep nuclei, corrected")
        labels = result.node("nuclei")
        assert labels is not None
        node.CreateDefaultDisplayNodes()
        node.SetAndObserveTransformNodeID(labels.GetTransformNodeID())
        node.SetReferenceImageGeometryParameterFromVolumeNode(labels)
        slicer.vtkSlicerSegmentationsModuleLogic.ImportLabelmapToSegmentationNode(labels, node)
        node.GetDisplayNode().SetVisibility2DFill(False)  # It would hide what is to be outlined.
    return node


def corrected_labels(result: StoredResult) -> Volume | None:
    """The segmentation as labels on the map's grid. Segments are known by their names."""
    node, chi, output = segmentation_of(result), result.node("chi"), MAPS["nuclei"]
    if node is None:
        return result.summary.edits.nuclei
    assert isinstance(output, Labels)
    legend = output.legend(result.summary.facts(output))
    numbers = {label.name: number for number, label in legend.items()}
    image = nodes.reversed_axes(nodes.volume_from_node(chi))
    labels = np.zeros(image.data.shape, np.int32)
    for layer in segments.regions_from_node(node, chi):
        drawn = layer.on_grid(image.grid)
        for value, name in layer.listed().items():
            if name not in numbers:
                remedy = "Give it back its name, or measure it among your own regions"
                raise InputError(name, "this segment is none of the nuclei", remedy)
            labels[drawn == value] = numbers[name]
    return image.with_data(labels)
