"""Tensor, colour and fibre nodes. Volumes here have axes (i, j, k), and tensors are in RAS."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import slicer.util
import vtk
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from qsmkit import InputError, Volume
from qsmkit.core.space.orientation import upright
from qsmkit.core.space.volume import Array
from qsmkit.io.fibres import fibre_colours, joined
from qsmkit.sti.algebra import from_matrices, to_matrices
from QSMToolkitLib.scene import nodes
from QSMToolkitLib.scene.nodes import Node

TENSOR_VOLUME = "vtkMRMLDiffusionTensorVolumeNode"
COLOUR_VOLUME = "vtkMRMLVectorVolumeNode"
MODEL = "vtkMRMLModelNode"
_COLOURS = "Direction"


def fill_tensors(node: Node, tensor: Volume) -> None:
    """Stored upright, since Slicer reverses a left-handed volume when it reads one."""
    tensor = upright(tensor)
    entries = to_matrices(tensor.data.swapaxes(0, 2)).reshape(-1, 9)
    image = vtk.vtkImageData()
    image.SetDimensions(tensor.grid.shape)
    image.GetPointData().SetTensors(numpy_to_vtk(entries.astype(np.float32), deep=True))
    node.SetIJKToRASMatrix(slicer.util.vtkMatrixFromArray(tensor.affine))
    node.SetMeasurementFrameMatrix(vtk.vtkMatrix4x4())
    node.SetAndObserveImageData(image)


def tensors_of(node: Node) -> Volume:
    image, matrix, frame = node.GetImageData(), vtk.vtkMatrix4x4(), vtk.vtkMatrix4x4()
    if image is None or image.GetPointData().GetTensors() is None:
        raise InputError(node.GetName(), "it holds no tensors", "Reconstruct again")
    node.GetIJKToRASMatrix(matrix)
    node.GetMeasurementFrameMatrix(frame)
    matrices = vtk_to_numpy(image.GetPointData().GetTensors())
    matrices = matrices.reshape(*image.GetDimensions()[::-1], 3, 3)
    to_ras = slicer.util.arrayFromVTKMatrix(frame)[:3, :3].astype(np.float32)
    if not np.allclose(to_ras, np.eye(3)):
        matrices = to_ras @ matrices @ to_ras.T
    components = from_matrices(matrices).swapaxes(0, 2)
    return Volume(components, slicer.util.arrayFromVTKMatrix(matrix), name=node.GetName())


def fill_colours(node: Node, colour: Volume) -> None:
    nodes.fill_node(node, nodes.reversed_axes(upright(colour)))
    node.SetVoxelVectorType(node.VoxelVectorTypeColorRGB)
    node.GetDisplayNode().AutoWindowLevelOff()
    node.GetDisplayNode().SetWindowLevelMinMax(0, 255)


def fill_fibres(node: Node, fibres: Sequence[Array]) -> None:
    """As lines that are coloured by their direction."""
    points, lines, mesh = vtk.vtkPoints(), vtk.vtkCellArray(), vtk.vtkPolyData()
    points.SetData(numpy_to_vtk(joined(fibres), deep=True))
    offsets = np.cumsum([0, *map(len, fibres)], dtype=np.int64)
    cells = offsets, np.arange(offsets[-1], dtype=np.int64)
    lines.SetData(*(numpy_to_vtk(part, True, vtk.VTK_ID_TYPE) for part in cells))
    colours = numpy_to_vtk(fibre_colours(fibres), deep=True)
    colours.SetName(_COLOURS)
    mesh.SetPoints(points)
    mesh.SetLines(lines)
    mesh.GetPointData().SetScalars(colours)
    node.SetAndObservePolyData(mesh)
    node.CreateDefaultDisplayNodes()
    display = node.GetDisplayNode()
    display.SetActiveScalarName(_COLOURS)
    display.SetScalarRangeFlag(display.UseDirectMapping)
    display.SetScalarVisibility(True)
    display.SetLighting(False)


def fibres_of(node: Node) -> list[Array]:
    mesh = node.GetPolyData()
    if mesh is None or not mesh.GetNumberOfLines():
        return []
    lines = mesh.GetLines()
    points = vtk_to_numpy(mesh.GetPoints().GetData())[vtk_to_numpy(lines.GetConnectivityArray())]
    return [points[start:stop] for start, stop in pairwise(vtk_to_numpy(lines.GetOffsetsArray()))]
