"""Series of volumes as sequence nodes, which a browser shows one at a time through proxies."""

from __future__ import annotations

from collections.abc import Sequence

import slicer

from qsmkit import Volume
from QSMToolkitLib.scene import nodes
from QSMToolkitLib.scene.nodes import Node

SEQUENCE, BROWSER = "vtkMRMLSequenceNode", "vtkMRMLSequenceBrowserNode"


def fill_sequence(
    sequence: Node, volumes: Sequence[Volume], index: Sequence[float], index_name: str, unit: str
) -> None:
    """Replace its frames. The index must rise, and the volumes have axes (i, j, k)."""
    modifying = sequence.StartModify()
    sequence.RemoveAllDataNodes()
    sequence.SetIndexName(index_name)
    sequence.SetIndexUnit(unit)
    sequence.SetNumericIndexValueTolerance(0)  # Its default would merge small weights.
    for volume, value in zip(volumes, index, strict=True):
        frame = slicer.vtkMRMLScalarVolumeNode()
        nodes.fill_node(frame, nodes.reversed_axes(volume))
        sequence.SetDataNodeAtValue(frame, f"{value:.6g}")
    sequence.EndModify(modifying)


def frames(sequence: Node) -> list[Volume]:
    """Views of its volumes, with axes (i, j, k)."""
    found = map(sequence.GetNthDataNode, range(sequence.GetNumberOfDataNodes()))
    return [nodes.reversed_axes(nodes.volume_from_node(frame)) for frame in found]


def stamp(node: Node) -> int:
    """It changes whenever the voxels or the place of a volume, or of a sequence's volumes, do."""
    if node.IsA(SEQUENCE):
        parts = map(node.GetNthDataNode, range(node.GetNumberOfDataNodes()))
        return int(max(node.GetMTime(), *map(stamp, parts)))
    return int(max(node.GetMTime(), node.GetImageData().GetMTime()))


def browse(browser: Node, sequence: Node, proxy: Node) -> None:
    """Have the browser show the sequence in `proxy`. The first one that it is given leads."""
    modifying = browser.StartModify()  # Or Slicer makes a proxy of its own, and leaves it behind.
    if browser.GetMasterSequenceNode() is None:
        browser.SetAndObserveMasterSequenceNodeID(sequence.GetID())
    elif not browser.IsSynchronizedSequenceNode(sequence, True):
        browser.AddSynchronizedSequenceNodeID(sequence.GetID())
    if browser.GetProxyNode(sequence) is not proxy:
        browser.AddProxyNode(proxy, sequence, False)
    browser.SetOverwriteProxyName(sequence, False)
    browser.EndModify(modifying)


def select(browser: Node, number: int) -> None:
    browser.SetSelectedItemNumber(number)
    browser.Modified()  # The frames may be new although their number is the same.
