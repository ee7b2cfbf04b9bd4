"""A coloured cover over the voxels where a map has no value.

A map is zero there, which would be drawn in the grey of ordinary tissue.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import slicer.util

from qsmkit.report.sections import NO_VALUE_COLOUR
from QSMToolkitLib.scene import display, nodes
from QSMToolkitLib.scene.events import Observations
from QSMToolkitLib.scene.nodes import Node

_watching: dict[str, Observations] = {}


def cover_for(node: Node | None) -> Node | None:
    """The cover of a map that `display.mark_as_masked` has marked, which is made on first use."""
    if node is None or not display.is_masked(node) or node.GetImageData() is None:
        return None
    cover = node.GetNodeReference(nodes.COVER)
    if cover is None:
        scene = node.GetScene()
        cover = nodes.new_volume_node(scene, "No value in blue")  # The views show this name.
        node.SetNodeReferenceID(nodes.COVER, cover.GetID())
        nodes.fill_cover(node)
        display.paint_ones(cover, np.divide(NO_VALUE_COLOUR, 255).tolist())
        nodes.put_beside(cover, node)
    _move_with(node, cover)
    return cover


def keep_together(layers: Node, node: Node, cover: Node) -> None:
    """The cover leaves a view's layers with its map, and follows the map's transform."""
    observations = _watching.setdefault(layers.GetID(), Observations())
    observations.clear()
    observations.add(layers, "ModifiedEvent", partial(_uncover, layers, node, cover))
    observations.add(node, node.TransformModifiedEvent, partial(_move_with, node, cover))


def resume(scene: Any) -> None:
    """Keep the covers of a scene that has just been loaded together with their maps."""
    for layers in slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode", scene):
        if is_covered(layers):
            node = scene.GetNodeByID(layers.GetBackgroundVolumeID())
            keep_together(layers, node, node.GetNodeReference(nodes.COVER))


def is_covered(layers: Node) -> bool:
    """Whether a view's foreground is the cover of its background."""
    node = layers.GetScene().GetNodeByID(layers.GetBackgroundVolumeID() or "")
    cover = None if node is None else node.GetNodeReference(nodes.COVER)
    return cover is not None and cover.GetID() == layers.GetForegroundVolumeID()


def _uncover(layers: Node, node: Node, cover: Node) -> None:
    # The next scene gives the same IDs to other nodes.
    is_on_view = cover.GetScene() is not None and layers.GetForegroundVolumeID() == cover.GetID()
    if is_on_view and layers.GetBackgroundVolumeID() != node.GetID():
        layers.SetForegroundVolumeID(None)


def _move_with(node: Node, cover: Node) -> None:
    if cover.GetTransformNodeID() != node.GetTransformNodeID():
        cover.SetAndObserveTransformNodeID(node.GetTransformNodeID())
    cover.CopyOrientation(node)  # Hardening a transform changes it.
