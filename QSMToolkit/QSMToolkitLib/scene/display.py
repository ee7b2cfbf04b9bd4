"""Windows, legends and colour tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import slicer

from qsmkit.core.volume import Array
from qsmkit.report.sections import CHI_LIMIT_PPM
from QSMToolkitLib.scene.nodes import Node

Colour = tuple[float, float, float]

GREY = "vtkMRMLColorTableNodeGrey"
_UCUM_CODES = {"ppm": "[ppm]", "1/s": "/s"}
_MASKED, _ONE_COLOUR = "QSMToolkit.Masked", "No value colour"
_DIVERGING_TAG = "QSMToolkitDiverging"
_DIVERGING_STOPS = ((0.4, 0.9, 1.0), (0.0, 0.35, 1.0), (0, 0, 0), (1.0, 0.25, 0.0), (1.0, 0.9, 0.3))


def set_window(node: Node, low: float, high: float) -> None:
    display = node.GetDisplayNode()
    display.AutoWindowLevelOff()
    display.SetWindowLevelMinMax(low, high)


def fit_window(node: Node, values: Array) -> None:
    """Window a node to nearly all of these values."""
    finite = values[np.isfinite(values)]
    if finite.size:
        low, high = np.percentile(finite[:: 1 + finite.size // 100_000], (0.1, 99.9))
        set_window(node, float(low), float(high))


def window_limit(node: Node) -> float:
    """How far the node's window reaches from zero."""
    display = node.GetDisplayNode()
    return float(max(abs(display.GetWindowLevelMin()), abs(display.GetWindowLevelMax())))


def set_unit(node: Node, unit: str) -> None:
    """Name the unit in a legend, and to the Data Probe and to modules that measure."""
    code = slicer.vtkCodedEntry()
    code.SetValueSchemeMeaning(_UCUM_CODES.get(unit, unit), "UCUM", unit)
    node.SetVoxelValueUnits(code)
    legend = slicer.vtkSlicerColorLogic.AddDefaultColorLegendDisplayNode(node.GetDisplayNode())
    legend.SetVisibility(True)
    legend.SetTitleText(unit)
    legend.SetLabelFormat("%.2g" if window_limit(node) < 99 else "%.0f")
    legend.SetNumberOfLabels(3)
    legend.SetSize(0.12, 0.4)
    legend.SetPosition(0.99, 0.05)


def present_as_susceptibility(node: Node, *, masked: bool = True) -> None:
    set_window(node, -CHI_LIMIT_PPM, CHI_LIMIT_PPM)
    set_unit(node, "ppm")
    if masked:
        mark_as_masked(node)


def mark_as_masked(node: Node) -> None:
    """Say that the node is zero where it has no value, and only there."""
    node.SetAttribute(_MASKED, "1")


def is_masked(node: Node) -> bool:
    return bool(node.GetAttribute(_MASKED))


def paint_ones(node: Node, colour: Sequence[float]) -> None:
    """Draw a volume of zeros and ones in one colour, with its zeros transparent."""
    scene = node.GetScene()
    table = scene.GetFirstNode(_ONE_COLOUR, "vtkMRMLColorTableNode")
    table = table or scene.AddNewNodeByClass("vtkMRMLColorTableNode", _ONE_COLOUR)
    _fill_table(table, [("No value", (*colour, 1.0))] * 256)
    shown = node.GetDisplayNode()
    shown.SetAndObserveColorNodeID(table.GetID())
    shown.InterpolateOff()
    set_window(node, 0, 1)
    shown.SetThreshold(1, 1)
    shown.ApplyThresholdOn()


def diverging_colours(scene: Any) -> str:
    """The ID of a table from blue through black to orange, which stands out over a grey image."""
    table = scene.GetSingletonNode(_DIVERGING_TAG, "vtkMRMLColorTableNode")
    if table is None:
        table = slicer.vtkMRMLColorTableNode()
        table.SetSingletonTag(_DIVERGING_TAG)
        table = scene.AddNode(table)
    if table.GetNumberOfColors() != 255:  # Closing the scene empties singletons.
        table.SetName("Blue-black-orange")
        levels, stops = np.linspace(0, 1, 255), np.linspace(0, 1, len(_DIVERGING_STOPS))
        channels = [np.interp(levels, stops, channel) for channel in np.transpose(_DIVERGING_STOPS)]
        _fill_table(table, [(f"{n}", (*rgb, 1.0)) for n, rgb in enumerate(np.transpose(channels))])
    return str(table.GetID())


def colour_labels(node: Node, labels: Sequence[tuple[str, Colour]]) -> None:
    """Name and colour a label map's values from 1 upward, in a table of its own."""
    table = node.GetNodeReference("colours")
    if table is None:
        table = node.GetScene().AddNewNodeByClass("vtkMRMLColorTableNode", "Label colours")
        node.SetNodeReferenceID("colours", table.GetID())
    entries = [(name, (*colour, 1.0)) for name, colour in labels]
    _fill_table(table, [("background", (0.0, 0.0, 0.0, 0.0)), *entries])
    node.GetDisplayNode().SetAndObserveColorNodeID(table.GetID())
    node.GetDisplayNode().SetSliceIntersectionThickness(1)


def _fill_table(table: Node, entries: Sequence[tuple[str, tuple[float, ...]]]) -> None:
    modifying = table.StartModify()
    table.SetTypeToUser()
    table.HideFromEditorsOff()  # Hidden nodes are left out when a scene is saved.
    table.SetNumberOfColors(len(entries))
    table.GetLookupTable().SetTableRange(0, max(len(entries) - 1, 1))
    for index, (name, rgba) in enumerate(entries):
        table.SetColor(index, name, *map(float, rgba))
    table.EndModify(modifying)
