"""STIModule, worked with the mouse."""

import json
from pathlib import Path

import nibabel
import numpy as np
import pytest
import slicer.util
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

import qsmkit
from QSMToolkitLib.scene.nodes import volume_from_node
from support.grids import restored
from support.tensors import OBLIQUE, blob, degrees_between, fields_of, hemisphere, turn

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def module():
    return "STIModule"


@pytest.fixture(scope="module")
def ball():
    truth, _ = blob()
    fields = [f.with_data(f.data * truth.mask.data) for f in fields_of(truth, hemisphere(6))]
    return fields, truth.mask.grid.to_ras((np.array(truth.mask.data.shape) - 1) / 2)


@pytest.fixture
def listed(user, ball, tmp_path):
    """Six left-handed fields from the scene, with a file of directions."""
    for number, field in enumerate(ball[0], start=1):
        user.window.session.add_volume(restored(field, (2, 0, 1), (1,)), f"<b>field {number}")
        user.choose("addNode", f"<b>field {number}")
    np.savetxt(tmp_path / "b0.txt", hemisphere(6))
    user.expand("Directions")
    user.answer("loadDirections", tmp_path / "b0.txt")
    return user


def reconstruct(user, method):
    user.choose("tensor.method", method)
    user.click("run")
    user.settle()


def pick(user, name, text):
    user.choose(name, text)
    user.find(name).activated.emit(0)
    user.settle()


def cells(user):
    table = user.find("orientations")
    return [[table.item(r, c).text() for c in range(4)] for r in range(table.rowCount())]


def choose_row(user, row):
    table = user.find("orientations")
    table.scrollToItem(table.item(row, 1))
    cell = table.visualItemRect(table.item(row, 1)).center()
    QTest.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=cell)


def assert_oblique(user, centre):
    from STIModuleLib.scene.tensor_nodes import fibres_of, tensors_of

    results = user.logic.results
    tensor = tensors_of(results.node("least-squares", "tensor"))
    index = tuple(np.round(np.linalg.solve(tensor.affine, [*centre, 1])[:3]).astype(int))
    maps = qsmkit.TensorMaps(tensor, tensor.with_data(tensor.data.any(axis=-1)))
    assert degrees_between(maps.pev.data[index], OBLIQUE) < 3
    user.logic.views.jump_to(tuple(centre))
    colour = user.colour_at("Red", centre + np.array([3, 3, 0]))
    np.testing.assert_allclose(colour / np.linalg.norm(colour), np.abs(OBLIQUE), atol=0.05)
    chords = np.array(
        [one[-1] - one[0] for one in fibres_of(results.node("least-squares", "fibres"))]
    )
    chords /= np.linalg.norm(chords, axis=1, keepdims=True)
    assert np.median(degrees_between(chords, OBLIQUE)) < 3
    drawn = user.pixels("1").reshape(-1, 3)
    drawn = drawn[drawn.any(axis=1)].mean(axis=0)
    np.testing.assert_allclose(drawn / np.linalg.norm(drawn), np.abs(OBLIQUE), atol=0.05)


def test_an_oblique_tensor_keeps_its_direction_and_colour_through_a_saved_scene(
    listed, ball, tmp_path
):
    assert cells(listed)[0][:2] == ["1", "<b>field 1"]
    assert "Least squares: enough." in listed.find("statement").text()
    reconstruct(listed, "least-squares")
    assert_oblique(listed, ball[1])
    before = cells(listed)
    listed.window.session.save_scene(tmp_path / "scene.mrb")
    listed.start_afresh()
    assert not listed.window.views["1"].isVisible()
    listed.window.session.open_scene(tmp_path / "scene.mrb")
    listed.settle()
    assert cells(listed) == before
    assert listed.find("tensor.method").currentData() == "least-squares"
    assert_oblique(listed, ball[1])

    listed.answer("save", tmp_path / "out")
    listed.answer("save", tmp_path / "out")
    assert listed.message.endswith("pev.nrrd from there.")
    pev = qsmkit.read_volume(tmp_path / "out" / "pev.nii.gz")
    index = tuple(np.round(np.linalg.solve(pev.affine, [*ball[1], 1])[:3]).astype(int))
    assert degrees_between(pev.data[index], OBLIQUE) < 3
    assert json.loads((tmp_path / "out" / "tensor.json").read_text())["Method"] == "least-squares"
    model = slicer.vtkMRMLModelStorageNode()
    model.SetFileName(str(tmp_path / "out" / "fibres.vtk"))
    read = slicer.vtkMRMLModelNode()
    assert model.ReadData(read)
    points = nibabel.streamlines.load(tmp_path / "out" / "fibres.tck").streamlines.get_data()
    np.testing.assert_allclose(slicer.util.arrayFromModelPoints(read), points)
    np.testing.assert_allclose(points.mean(axis=0), ball[1], atol=1)


def test_a_scene_of_version_1_opens_whole(user, ball, capfd):
    user.window.session.open_scene(FIXTURES / "tensor-scene-v1.mrb")
    # Its tilted views were saved without a name for their orientation, of which Slicer complains.
    logged = [line for line in capfd.readouterr().err.splitlines() if "ERR|" in line]
    assert all("preset name: Reformat" in line for line in logged)
    user.settle()
    assert len(cells(user)) == 6
    assert user.find("explain").isEnabled()
    assert_oblique(user, ball[1])


def test_two_methods_side_by_side_then_fibres_and_the_residual(listed):
    for method in ("cosmos", "deepsti", "least-squares"):
        reconstruct(listed, method)
    pick(listed, "beside", "deepsti")
    pick(listed, "map", "Anisotropy")
    shown = [listed.shown(view).GetName() for view in ("Red", "Red+")]
    assert shown == [f"Anisotropy: <b>field, {name}" for name in ("Least squares", "DeepSTI")]

    listed.expand("Fibres")
    listed.find("tracking.seed_count").setValue(40)
    listed.find("tracking.shortest").setValue(0)
    listed.click("track")
    listed.settle()
    assert listed.message.startswith("40 fibres")
    view, camera = (
        listed.window.views["1"].canvas,
        listed.scene.GetFirstNodeByClass("vtkMRMLCameraNode"),
    )
    position = camera.GetPosition()
    QTest.mousePress(view, Qt.MouseButton.LeftButton, pos=QPoint(50, 50))
    QTest.mouseMove(view, QPoint(150, 60))
    QTest.mouseRelease(view, Qt.MouseButton.LeftButton, pos=QPoint(150, 60))
    assert camera.GetPosition() != position

    assert listed.logic.views.is_3d_large
    choose_row(listed, 2)
    listed.expand("Compare")
    listed.click("explain")
    listed.settle()
    viewer = listed.window.modules.widgets["DipoleletViewer"].panel.logic
    simulated, residual = map(slicer.util.arrayFromVolume, viewer.companions.volumes)
    assert 0 < residual.std() < 0.05 * simulated.std()
    np.testing.assert_allclose(
        volume_from_node(viewer.companions.volumes[1]).b0_direction, hemisphere(6)[2]
    )
    assert listed.shown("Red3").GetName().startswith("Residual 3 (Least squares)")


def test_a_viewer_that_was_only_just_made_still_takes_the_companions(listed):
    viewer, (field, *others) = listed.window.modules.widgets["DipoleletViewer"], listed.logic.fields
    viewer.panel._reload()  # As its constructor does, which Slicer calls on first use.
    viewer.showField(field, companions=others[:2])
    listed.settle()
    assert viewer.panel.logic.companions.volumes == tuple(others[:2])


def test_a_thin_spread_and_bad_directions_are_explained(listed, tmp_path):
    choose_row(listed, 5)
    listed.click("remove")
    listed.scene.RemoveNode(slicer.util.getNode("<b>field 1"))
    listed.settle()
    assert [row[1][-1] for row in cells(listed)] == list("2345")
    assert listed.find("enough").text().endswith("enough for DeepSTI.")
    reconstruct(listed, "mmsr")
    assert listed.find("enough").text().startswith("Not enough for Regularised STI")
    assert "there are 4. Use COSMOS or DeepSTI" in listed.message
    listed.answer("loadDirections", tmp_path / "b0.txt")
    assert "(6) differs" in listed.message
    choose_row(listed, 0)
    listed.type_into("direction", "0, 3, 4")
    assert listed.find("vectors").text().startswith("1:  0.000, 0.600, 0.800")
    listed.type_into("direction", " ")
    reconstruct(listed, "deepsti")
    assert "number 1 has no B0 direction" in listed.message
    assert not listed.logic.results.methods


def test_the_example_keeps_its_truth_while_orientations_are_taken_out(user, ball):
    user.click("loadExample")
    choose_row(user, 5)
    user.click("remove")
    reconstruct(user, "cosmos")
    assert user.logic.results.methods == ["cosmos", "truth"]
    assert user.shown().GetName() == "Mean susceptibility: Example, COSMOS"

    pick(user, "result", "truth")
    fibres = user.logic.results.node("truth", "fibres")
    assert fibres.GetDisplayVisibility()
    user.logic.views.show(user.window.session.add_volume(ball[0][0], "patient"))
    assert not fibres.GetDisplayVisibility()
    user.choose("addNode", "patient")
    assert [row[1] for row in cells(user)] == [user.find("scanName").text()] == ["patient"]
    assert "not from the positions above" in user.find("stale").text()


@pytest.mark.parametrize(("units", "scale"), [("Hz", 298.04), ("radians", 18.727)])
def test_fields_in_hertz_or_radians_give_the_tensor_in_ppm(listed, units, scale, tmp_path):
    def mean_susceptibility():
        reconstruct(listed, "cosmos")
        return slicer.util.arrayFromVolume(listed.shown()).copy()

    in_ppm = mean_susceptibility()
    for node in listed.logic.fields:
        slicer.util.arrayFromVolume(node)[:] *= scale
    listed.choose("units", units)
    assert listed.find("stale").isVisible()
    listed.click("run")
    assert listed.message.endswith("Give B0 in tesla.")
    listed.type_into("fieldStrength", "7")
    if units == "radians":
        listed.type_into("echoTime", "10")
    np.testing.assert_allclose(mean_susceptibility(), in_ppm, atol=1e-3 * np.abs(in_ppm).max())
    assert not listed.panel.jobs.error
    assert not listed.find("stale").isVisible()
    listed.find("tensor.cosmos.max_iterations").stepUp()
    assert "settings have changed" in listed.find("stale").text()
    listed.window.session.save_scene(tmp_path / "scene.mrb")
    listed.window.session.open_scene(tmp_path / "scene.mrb")
    listed.settle()
    assert listed.find("units").currentText() == units
    assert listed.logic.are_results_current


def test_field_files_are_registered_before_they_are_reconstructed(user, tmp_path):
    example, matrix = qsmkit.simulate_orientations(1, voxel_size=(3, 3, 3)), turn(15)
    field = qsmkit.simulate_tensor_field(example.truth.tensor, matrix[2, :3])
    turned = qsmkit.Volume(field.data * example.truth.mask.data, matrix @ field.affine)
    paths = [tmp_path / "a.nii", tmp_path / "b.nrrd"]
    for volume, path in zip((example.fields[0], turned), paths, strict=True):
        qsmkit.write_volume(volume, path)
    user.answer("addFields", paths)
    assert "registers the positions" in user.find("enough").text()
    reconstruct(user, "deepsti")
    assert float(cells(user)[1][2].rstrip("°")) == pytest.approx(
        degrees_between(matrix[2, :3], [0, 0, 1]), abs=0.5
    )
    assert float(cells(user)[1][3]) > 0.8
    assert user.shown().GetName().endswith(", DeepSTI")
    assert "fewer than three orientations" in user.find("warnings").text()
