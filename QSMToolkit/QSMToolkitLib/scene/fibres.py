"""Fibres are drawn only beside the maps of the tensor that they were tracked in."""

from __future__ import annotations

from typing import Any

import slicer.util

from QSMToolkitLib.scene import nodes
from QSMToolkitLib.scene.layouts import ROWS
from QSMToolkitLib.scene.nodes import Node

TRACKING = "fact"


class FibreGuard:
    """It acts only when the views change their volume, so the user can still show any fibres."""

    def __init__(self, scene: Any) -> None:
        self.layers = scene.GetSingletonNode(ROWS[0][0], "vtkMRMLSliceCompositeNode")
        self._scene, self._shown = scene, self.layers and self.layers.GetBackgroundVolumeID()

    def follow(self) -> None:
        before, self._shown = self._shown, self.layers.GetBackgroundVolumeID()
        volume = self._scene.GetNodeByID(self._shown or "")
        if volume is None or self._shown == before or self._scene.IsBatchProcessing():
            return
        origin = nodes.provenance(volume).get("method"), _folder(volume)
        for model in slicer.util.getNodesByClass("vtkMRMLModelNode", self._scene):
            if (record := nodes.provenance(model)).get("method") == TRACKING:
                model.SetDisplayVisibility((record["tensor"], _folder(model)) == origin)


def _folder(node: Node) -> int:
    hierarchy = node.GetScene().GetSubjectHierarchyNode()
    item = hierarchy.GetItemByDataNode(node)
    return int(item and hierarchy.GetItemParent(item))
