import nibabel
import numpy as np
import pytest

import qsmkit
from qsmkit.sti import algebra
from qsmkit.sti.phantoms.fibres import voxel_centres
from support.grids import affine, restored
from support.tensors import OBLIQUE, blob, degrees_between


def lengths(fibres):
    return np.array([np.linalg.norm(np.diff(fibre, axis=0), axis=1).sum() for fibre in fibres])


def test_fibres_run_straight_through_a_ball_in_any_axis_order():
    truth, core = blob()
    fibres = qsmkit.track_fibres(truth, truth.mask.with_data(core), seed_count=50, shortest=0)
    chords = algebra.unit(np.array([fibre[-1] - fibre[0] for fibre in fibres]))
    assert len(fibres) == 50
    assert degrees_between(chords, OBLIQUE).max() < 0.1
    assert 14 < lengths(fibres).min() < lengths(fibres).max() < 25
    stored = qsmkit.TensorMaps(*(restored(v, (2, 0, 1), (1,)) for v in (truth.tensor, truth.mask)))
    again = qsmkit.track_fibres(stored, truth.mask.with_data(core), seed_count=50, shortest=0)
    np.testing.assert_allclose(np.concatenate(again), np.concatenate(fibres), atol=1e-4)


@pytest.fixture(scope="module")
def ring():
    matrix = affine((1, 1.2, 2), origin=(-30, -30, -4))
    x, y, _ = np.moveaxis(voxel_centres(qsmkit.Volume(np.zeros((60, 50, 5)), matrix).grid), -1, 0)
    mask = np.abs(np.hypot(x, y) - 20) < 5
    tensor = 0.03 * algebra.outer(algebra.unit(np.stack([-y, x, 0 * x], axis=-1))) * mask[..., None]
    return qsmkit.TensorMaps(qsmkit.Volume(tensor, matrix), qsmkit.Volume(mask, matrix))


def test_fibres_follow_a_ring_until_they_are_too_long_or_it_turns_too_sharply(ring):
    fibres = qsmkit.track_fibres(ring, seed_count=100, longest=100)
    assert np.median(lengths(fibres)) == pytest.approx(100, abs=0.01)
    assert lengths(fibres).max() < 100.01
    assert np.median([np.ptp(np.hypot(*fibre[:, :2].T)) for fibre in fibres]) < 1
    assert not qsmkit.track_fibres(ring, seed_count=100, largest_turn=1)


def test_seeds_that_lead_nowhere_are_explained(ring):
    with pytest.raises(qsmkit.InputError, match=r"nowhere above 0\.05"):
        qsmkit.track_fibres(ring, least_msa=0.05)
    with pytest.raises(qsmkit.InputError, match="Seed in white matter"):
        qsmkit.track_fibres(ring, ring.mask.with_data(~ring.mask.data))


@pytest.mark.parametrize("count", [0, 7])
def test_other_readers_get_the_same_fibres_from_the_files(ring, tmp_path, count):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOLegacy import vtkPolyDataReader

    fibres = qsmkit.track_fibres(ring, seed_count=20)[:count]
    for suffix in ("tck", "vtk"):
        qsmkit.write_fibres(fibres, tmp_path / f"fibres.{suffix}")
    read = nibabel.streamlines.load(tmp_path / "fibres.tck").streamlines
    reader = vtkPolyDataReader()
    reader.SetFileName(str(tmp_path / "fibres.vtk"))
    reader.Update()
    mesh = reader.GetOutput()
    assert len(read) == mesh.GetNumberOfLines() == count
    for index, fibre in enumerate(fibres):
        np.testing.assert_array_equal(read[index], fibre)
        np.testing.assert_allclose(vtk_to_numpy(mesh.GetCell(index).GetPoints().GetData()), fibre)
    with pytest.raises(qsmkit.InputError, match=r"\.tck or \.vtk"):
        qsmkit.write_fibres(fibres, tmp_path / "fibres.trk")
