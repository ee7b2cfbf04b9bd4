"""Label maps and segmentations as masks and regions, with axes (i, j, k)."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import slicer
import slicer.util
import vtk
from vtkmodules.util.numpy_support import vtk_to_numpy

from qsmkit import InputError, Volume
from qsmkit.measuring.regions import Regions
from QSMToolkitLib.scene import nodes
from QSMToolkitLib.scene.nodes import Node

SEGMENTATION = "vtkMRMLSegmentationNode"
REGION_CLASSES = (SEGMENTATION, nodes.LABEL_MAP, nodes.SCALAR_VOLUME)


def placed_volume(node: Node, frame: Node | None) -> Volume:
    """A volume's values, or all of a segmentation's segments. Positions are `frame`'s."""
    if not node.IsA(SEGMENTATION):
        return _placed(nodes.reversed_axes(nodes.volume_from_node(node)), node, frame)
    merged = slicer.vtkOrientedImageData()
    if _segments(node):
        union = slicer.vtkSegmentation.EXTENT_UNION_OF_SEGMENTS
        node.GenerateMergedLabelmapForAllSegments(merged, union)
    if merged.IsEmpty():
        raise InputError(node.GetName(), "the segmentation is empty", "Draw a segment in it")
    return _placed(_volume(merged, node.GetName()), node, frame)


def regions_from_node(node: Node, frame: Node | None) -> list[Regions]:
    """A label map as one layer, or a segmentation as its layers of segments that do not overlap."""
    if not node.IsA(SEGMENTATION):
        layer = Regions(placed_volume(node, frame))
        return [replace(layer, names=_colour_names(node, layer))]
    layers: dict[Any, dict[int, str]] = {}
    for identity, segment in _segments(node).items():
        image = node.GetBinaryLabelmapInternalRepresentation(identity)
        if image is not None and not image.IsEmpty():
            layers.setdefault(image, {})[segment.GetLabelValue()] = segment.GetName()
    if not layers:
        raise InputError(node.GetName(), "the segmentation is empty", "Draw a segment in it")
    regions = []
    for image, names in layers.items():
        labels = _placed(_volume(image, node.GetName()), node, frame)
        regions.append(
            Regions(labels.with_data(labels.data * np.isin(labels.data, [*names])), names)
        )
    return regions


def stamp(node: Node) -> list[float]:
    """A region's size and centre, which follow its edits but not how a saved scene crops it."""
    images = [node.GetImageData()] if not node.IsA(SEGMENTATION) else _images(node)
    times = tuple(image.GetMTime() for image in images if image is not None)
    return _measured_stamp(node.GetID(), times, node.GetScene())


@lru_cache(8)
def _measured_stamp(identity: str, _times: tuple[int, ...], scene: Any) -> list[float]:
    node = scene.GetNodeByID(identity)
    with suppress(InputError):  # An empty region has no stamp.
        volume = placed_volume(node, node)
        if len(voxels := np.argwhere(volume.data > 0)):
            return [len(voxels), *volume.grid.to_ras(voxels.mean(axis=0)[:3]).round(2).tolist()]
    return []


def _images(node: Node) -> list[Any]:
    return list(map(node.GetBinaryLabelmapInternalRepresentation, _segments(node)))


def _segments(node: Node) -> dict[str, Any]:
    segmentation = node.GetSegmentation()
    if segmentation.GetNumberOfSegments():
        node.CreateBinaryLabelmapRepresentation()
    identities = map(segmentation.GetNthSegmentID, range(segmentation.GetNumberOfSegments()))
    return {identity: segmentation.GetSegment(identity) for identity in identities}


def _volume(image: Any, name: str) -> Volume:
    matrix = vtk.vtkMatrix4x4()
    image.GetImageToWorldMatrix(matrix)
    affine = slicer.util.arrayFromVTKMatrix(matrix)
    affine[:, 3] = affine @ [*image.GetExtent()[::2], 1]  # The image is cropped to its segments.
    data = vtk_to_numpy(image.GetPointData().GetScalars()).reshape(image.GetDimensions()[::-1])
    return Volume(data.T.copy(), affine, name=name)


def _placed(volume: Volume, node: Node, frame: Node | None) -> Volume:
    return replace(volume, affine=nodes.transform_into(node, frame) @ volume.affine)


def _colour_names(node: Node, layer: Regions) -> dict[int, str]:
    """Slicer gives any label map its generic anatomy table, whose names would mislead."""
    table = node.GetDisplayNode() and node.GetDisplayNode().GetColorNode()
    if not node.IsA(nodes.LABEL_MAP) or table is None:
        return {}
    if "Generic" in table.GetID() or table.GetID() == "vtkMRMLColorTableNodeLabels":
        return {}
    named = [label for label in layer.listed() if label < table.GetNumberOfColors()]
    return {label: table.GetColorName(label) for label in named if table.GetColorDefined(label)}
