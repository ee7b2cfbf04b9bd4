"""Windows, legends and colour tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import slicer
import slicer.util

from qsmkit.core.space.volume import Array
from qsmkit.engine.windows import CHI_LIMIT_PPM
from QSMToolkitLib.scene.nodes import COLOURS, LABEL_MAP, Node

Colour = tuple[float, float, float]

GREY = "vtkMRMLColorTableNodeGrey"
_TABLE = "vtkMRMLColorTableNode"
_UCUM_CODES = {"ppm": "[ppm]", "1/s": "/s"}
_MASKED, _ONE_COLOUR = "QSMToolkit.Masked", "No value colour"
_DIVERGING = "Blue-black-orange"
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
    _shape_legend(legend)


def _shape_legend(legend: Node) -> None:
    """Small, and in a format that suits any window that the user may drag it to."""
    modifying = legend.StartModify()
    legend.SetLabelFormat("%8.3g")  # Padded, since Slicer enlarges labels to fill the width.
    legend.SetNumberOfLabels(3)
    legend.SetSize(0.1, 0.25)
    legend.SetPosition(0.99, 0.03)
    for text in (legend.GetTitleTextProperty(), legend.GetLabelTextProperty()):
        text.SetFontFamilyToArial()
        text.SetFontSize(11)
        text.BoldOff()
        text.ItalicOff()
    legend.EndModify(modifying)


def redraw_legend(node: Node | None) -> None:
    """Views on the desktop may miss that a volume came or went, and keep the wrong legend."""
    if node is not None and (legend := slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(node)):
        legend.Modified()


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
    table = _table_named(node.GetScene(), _ONE_COLOUR)
    _fill_table(table, [("No value", (*colour, 1.0))] * 256)
    shown = node.GetDisplayNode()
    shown.SetAndObserveColorNodeID(table.GetID())
    shown.InterpolateOff()
    set_window(node, 0, 1)
    shown.SetThreshold(1, 1)
    shown.ApplyThresholdOn()


def diverging_colours(scene: Any) -> str:
    """The ID of a table from blue through black to orange, which stands out over a grey image."""
    table = _table_named(scene, _DIVERGING)
    if table.GetNumberOfColors() != 255:
        levels, stops = np.linspace(0, 1, 255), np.linspace(0, 1, len(_DIVERGING_STOPS))
        channels = [np.interp(levels, stops, channel) for channel in np.transpose(_DIVERGING_STOPS)]
        _fill_table(table, [(f"{n}", (*rgb, 1.0)) for n, rgb in enumerate(np.transpose(channels))])
    return str(table.GetID())


def colour_labels(node: Node, labels: Sequence[tuple[str, Colour]]) -> None:
    """Name and colour a label map's values from 1 upward, in a table of its own."""
    table = node.GetNodeReference(COLOURS)
    if table is None:
        table = node.GetScene().AddNewNodeByClass(_TABLE, _own_table_name(node))
        node.SetNodeReferenceID(COLOURS, table.GetID())
    entries = [(name, (*colour, 1.0)) for name, colour in labels]
    _fill_table(table, [("background", (0.0, 0.0, 0.0, 0.0)), *entries])
    node.GetDisplayNode().SetAndObserveColorNodeID(table.GetID())
    node.GetDisplayNode().SetSliceIntersectionThickness(1)


def update_stored_tables(scene: Any) -> None:
    """Version 0.2.0 stored tables that share one name, and one that outlives its scene."""
    for node in slicer.util.getNodesByClass(LABEL_MAP, scene):
        table = node.GetNodeReference(COLOURS)
        if table is not None and table.GetName() == "Label colours":
            table.SetName(_own_table_name(node))
    if (table := scene.GetSingletonNode("QSMToolkitDiverging", _TABLE)) is not None:
        table.SetSingletonTag(None)
    for legend in slicer.util.getNodesByClass("vtkMRMLColorLegendDisplayNode", scene):
        if legend.GetLabelFormat() in ("%5.2g", "%5.0f"):  # Ours, which could round to zero.
            _shape_legend(legend)


def _own_table_name(node: Node) -> str:
    """Slicer names a table's file after it, so two of one name would overwrite each other."""
    return str(node.GetScene().GenerateUniqueName(f"{node.GetName()} colours"))


def _table_named(scene: Any, name: str) -> Node:
    return scene.GetFirstNode(name, _TABLE) or scene.AddNewNodeByClass(_TABLE, name)


def _fill_table(table: Node, entries: Sequence[tuple[str, tuple[float, ...]]]) -> None:
    modifying = table.StartModify()
    table.SetTypeToUser()
    table.HideFromEditorsOff()  # Hidden nodes are left out when a scene is saved.
    table.SetNumberOfColors(len(entries))
    table.GetLookupTable().SetTableRange(0, max(len(entries) - 1, 1))
    for index, (name, rgba) in enumerate(entries):
        table.SetColor(index, name, *map(float, rgba))
    table.EndModify(modifying)
