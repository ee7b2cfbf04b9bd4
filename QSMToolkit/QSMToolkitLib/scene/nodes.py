"""Volume nodes to `Volume`s and back.

Volumes here keep Slicer's (k, j, i) array order, and their affines are permuted to match.
"""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, count, takewhile
from typing import Any

import numpy as np
import slicer
import slicer.util
import vtk

from qsmkit import InputError, Volume, __version__
from qsmkit.core.space.volume import SCANNER_B0, Array, Vector

Node = Any

SCALAR_VOLUME, LABEL_MAP = "vtkMRMLScalarVolumeNode", "vtkMRMLLabelMapVolumeNode"
_PROVENANCE, _PROVENANCE_VERSION = "QSMToolkit.Provenance", 1
_B0_DIRECTION = "QSMToolkit.B0Direction"
COVER, COLOURS = "no value", "colours"
_REVERSED = [2, 1, 0, 3]


def volume_from_node(node: Node, frame: Node | None = None) -> Volume:
    """A view of the node's voxels, valid until the node changes.

    Positions are the node's own, before any transform, since that is where B0 points upward.
    With `frame`, they are that node's instead.
    """
    name = node.GetName() or "volume"
    if node.GetImageData() is None or node.GetImageData().GetPointData().GetScalars() is None:
        raise InputError(name, "it holds no scalar image", "Choose a loaded scalar volume")
    matrix = vtk.vtkMatrix4x4()
    node.GetIJKToRASMatrix(matrix)
    affine = slicer.util.arrayFromVTKMatrix(matrix)
    if frame is not None:
        affine = transform_into(node, frame) @ affine
    stored = node.GetAttribute(_B0_DIRECTION)
    return Volume(
        slicer.util.arrayFromVolume(node),
        affine[:, _REVERSED],
        b0_direction=json.loads(stored) if stored else SCANNER_B0,
        name=name,
    )


def transform_into(node: Node, frame: Node | None) -> Array:
    """The matrix from a node's own positions to those of `frame`, or of the world."""
    parents = node.GetParentTransformNode(), frame and frame.GetParentTransformNode()
    matrix = vtk.vtkMatrix4x4()
    between = slicer.vtkMRMLTransformNode.GetMatrixTransformBetweenNodes
    if parents[0] is not parents[1] and not between(*parents, matrix):
        raise InputError(
            node.GetName(), "it is warped relative to the scan", "Harden its transform"
        )
    return np.asarray(slicer.util.arrayFromVTKMatrix(matrix))


def fill_node(node: Node, volume: Volume, frame: Node | None = None) -> None:
    """Copy a volume into a node, and put the node under the same transform as `frame`."""
    data = volume.data.view(np.uint8) if volume.data.dtype == np.bool_ else volume.data
    node.SetIJKToRASMatrix(slicer.util.vtkMatrixFromArray(volume.affine[:, _REVERSED]))
    slicer.util.updateVolumeFromArray(node, data)
    # Without this, views may keep showing the voxels that were just overwritten.
    slicer.util.arrayFromVolumeModified(node)
    if not np.allclose(volume.b0_direction, SCANNER_B0):
        node.SetAttribute(_B0_DIRECTION, json.dumps(volume.b0_direction))
    elif node.GetAttribute(_B0_DIRECTION):
        node.RemoveAttribute(_B0_DIRECTION)
    if frame is not None:
        node.SetAndObserveTransformNodeID(frame.GetTransformNodeID())
    fill_cover(node)


def fill_cover(node: Node) -> None:
    """Set the node's cover, if it has one, to 1 where the node is zero."""
    if (cover := node.GetNodeReference(COVER)) is not None:
        volume = volume_from_node(node)
        # A median reference leaves one voxel at zero, which has a value all the same.
        zero = volume.data == 0
        fill_node(cover, volume.with_data(zero & (np.roll(zero, 1, 2) | np.roll(zero, -1, 2))))


def reversed_axes(volume: Volume) -> Volume:
    """The same volume in the other of the orders (i, j, k), as in files, and (k, j, i)."""
    return replace(volume, data=volume.data.swapaxes(0, 2), affine=volume.affine[:, _REVERSED])


def new_volume_node(scene: Any, name: str, class_name: str = SCALAR_VOLUME) -> Node:
    node = scene.AddNewNodeByClass(class_name, scene.GenerateUniqueName(name))
    node.CreateDefaultDisplayNodes()
    return node


def remove_volume_node(node: Node) -> None:
    if (cover := node.GetNodeReference(COVER)) is not None:
        remove_volume_node(cover)
    scene = node.GetScene()
    helpers = [node.GetNthDisplayNode(n) for n in range(node.GetNumberOfDisplayNodes())]
    helpers += [node.GetStorageNode(), node.GetNodeReference(COLOURS)]
    scene.RemoveNode(node)
    for helper in helpers:
        if helper is not None and helper.GetScene() is not None:
            scene.RemoveNode(helper)


def record_provenance(node: Node, method: str, **details: Any) -> None:
    record = {"version": _PROVENANCE_VERSION, "software": __version__, "method": method, **details}
    node.SetAttribute(_PROVENANCE, json.dumps(record))


def provenance(node: Node) -> Mapping[str, Any]:
    record: Mapping[str, Any] = json.loads(node.GetAttribute(_PROVENANCE) or "{}")
    return record


def put_in_folder(node: Node, folder_name: str) -> None:
    """File a node under the top-level folder of this name, which is made if it is missing."""
    hierarchy = node.GetScene().GetSubjectHierarchyNode()
    root = hierarchy.GetSceneItemID()
    children = vtk.vtkIdList()
    hierarchy.GetItemChildren(root, children)
    items = map(children.GetId, range(children.GetNumberOfIds()))
    # On the desktop every new node starts at the top level, where it may have the folder's name.
    folders = (item for item in items if hierarchy.GetItemLevel(item) == "Folder")
    folder = next((item for item in folders if hierarchy.GetItemName(item) == folder_name), None)
    folder = folder or hierarchy.CreateFolderItem(root, folder_name)
    item = hierarchy.GetItemByDataNode(node) or hierarchy.CreateItem(folder, node)
    previous = hierarchy.GetItemParent(item)
    hierarchy.SetItemParent(item, folder)
    emptied = previous not in (root, folder) and not hierarchy.GetNumberOfItemChildren(previous)
    if emptied and hierarchy.GetItemDataNode(previous) is None:
        hierarchy.RemoveItem(previous)


def put_beside(node: Node, other: Node) -> None:
    """File a node in the folder of another, wherever that has been moved."""
    hierarchy = node.GetScene().GetSubjectHierarchyNode()
    if beside := hierarchy.GetItemByDataNode(other):
        folder = hierarchy.GetItemParent(beside)
        item = hierarchy.GetItemByDataNode(node) or hierarchy.CreateItem(folder, node)
        hierarchy.SetItemParent(item, folder)


def unused_folder_name(scene: Any, name: str) -> str:
    hierarchy = scene.GetSubjectHierarchyNode()
    names = chain([name], (f"{name} {number}" for number in count(2)))
    root = hierarchy.GetSceneItemID()
    return next(name for name in names if not hierarchy.GetItemChildWithName(root, name))


def common_name(names: Sequence[str]) -> str:
    """The words with which all these names begin."""
    columns = zip(*(re.split(r"([\s_]+)", name) for name in names), strict=False)
    shared = takewhile(lambda words: len(set(words)) == 1, columns)
    return "".join(words[0] for words in shared).strip(" _")


def to_world(node: Node, position: Vector) -> Vector:
    world = [0.0, 0.0, 0.0]
    node.TransformPointToWorld(position, world)
    return world[0], world[1], world[2]


def from_world(node: Node, position: Vector) -> Array:
    local = [0.0, 0.0, 0.0]
    node.TransformPointFromWorld(position, local)
    return np.array(local)
