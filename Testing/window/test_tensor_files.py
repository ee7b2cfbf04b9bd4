"""The tensor and direction files, opened as Slicer's Add Data opens them."""

import numpy as np
import pytest
import slicer
import slicer.util
import vtk
from vtkmodules.util.numpy_support import vtk_to_numpy

from qsmkit import Volume
from qsmkit.saving.tensors import write_tensor_results
from qsmkit.sti.algebra import from_matrices
from qsmkit.sti.maps import TensorMaps
from support.grids import affine

SHAPE = (5, 6, 7)
AFFINES = {
    "oblique": affine((0.9, 1.1, 2), (30, -15, 10), (5, -7, 11)),
    "left-handed": affine((-0.9, 1.1, 2), (-20, 25, 100), (5, -7, 11)),
    "sagittal and left-handed": affine((1, 2, 3))[:, [1, 0, 2, 3]][[2, 0, 1, 3]],
}


def opened(path, grid):
    """The node's class, its measurement frame, and its values in the voxel order of `grid`."""
    scene, logic = slicer.vtkMRMLScene(), slicer.vtkSlicerVolumesLogic()
    logic.SetMRMLScene(scene)
    node = logic.AddArchetypeVolume(str(path), "opened", 0)
    place, frame = vtk.vtkMatrix4x4(), vtk.vtkMatrix4x4()
    node.GetIJKToRASMatrix(place)
    node.GetMeasurementFrameMatrix(frame)
    image = node.GetImageData()
    values = vtk_to_numpy(image.GetPointData().GetTensors() or image.GetPointData().GetScalars())
    values = values.reshape(*image.GetDimensions()[::-1], -1)
    to_node = np.linalg.inv(slicer.util.arrayFromVTKMatrix(place)) @ grid.affine
    indices = np.moveaxis(np.indices(SHAPE), 0, -1) @ to_node[:3, :3].T + to_node[:3, 3]
    np.testing.assert_allclose(indices, np.abs(np.rint(indices)), atol=1e-4)
    i, j, k = np.moveaxis(np.rint(indices).astype(int), -1, 0)
    return node.GetClassName(), slicer.util.arrayFromVTKMatrix(frame)[:3, :3], values[k, j, i]


@pytest.mark.parametrize("name", AFFINES)
def test_slicer_opens_tensors_and_directions_in_ras(tmp_path, name):
    fibres = np.random.default_rng(0).normal(size=(*SHAPE, 3))
    fibres /= np.linalg.norm(fibres, axis=-1, keepdims=True)
    matrices = 0.03 * fibres[..., None] * fibres[..., None, :] - 0.02 * np.eye(3)
    tensor = Volume(from_matrices(matrices).astype(np.float32), AFFINES[name])
    maps = TensorMaps(tensor, tensor.with_data(np.ones(SHAPE, bool)))
    write_tensor_results(tmp_path, maps, {}, None)

    kind, frame, values = opened(tmp_path / "tensor.nrrd", tensor.grid)
    assert kind == "vtkMRMLDiffusionTensorVolumeNode"
    np.testing.assert_allclose(frame @ values.reshape(*SHAPE, 3, 3) @ frame.T, matrices, atol=1e-7)
    kind, frame, values = opened(tmp_path / "pev.nrrd", tensor.grid)
    assert kind == "vtkMRMLVectorVolumeNode"
    np.testing.assert_allclose(np.abs((values @ frame.T * fibres).sum(axis=-1)), 1, atol=1e-5)
