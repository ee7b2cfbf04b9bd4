import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import slicer
import slicer.util
import vtk
from PySide6.QtGui import QDesktopServices
from PySide6.QtTest import QTest

import qsmkit
from qsmkit.cli import main
from qsmkit.core.space.orientation import turned_like
from qsmkit.steps import MAPS
from QSMToolkitLib.scene import nodes
from support import dicom_files
from support.scan_files import Truth

TKD = qsmkit.RunSettings().choose("inversion", "tkd")["inversion"].method.label


@pytest.fixture
def module():
    return "QSMToolkit"


@pytest.fixture
def mapped(user, raw_folder):
    user.answer("browse", raw_folder)
    run(user)
    return user


def run(user):
    user.click("run")
    user.settle()


def result(user, role, like):
    return turned_like(nodes.volume_from_node(user.logic.output(role)), like.grid).data


def add(user, volume, name, kind=nodes.SCALAR_VOLUME):
    node = nodes.new_volume_node(user.scene, name, kind)
    nodes.fill_node(node, nodes.reversed_axes(volume))
    return node


def segmentation(user, name, **segments):
    node = user.scene.AddNewNodeByClass("vtkMRMLSegmentationNode", name)
    for title, mask in segments.items():
        labels = add(user, mask, title, nodes.LABEL_MAP)
        image = slicer.vtkSlicerSegmentationsModuleLogic.CreateOrientedImageDataFromVolumeNode(
            labels
        )
        image.UnRegister(None)
        node.AddSegmentFromBinaryLabelmapRepresentation(image, title)
        nodes.remove_volume_node(labels)
    node.GetSegmentation().CollapseBinaryLabelmaps(False)
    return node


def test_a_folder_is_described_and_one_click_maps_it(user, raw_folder, raw_maps):
    user.type_into("folder", str(raw_folder))
    user.settle()
    assert "Echo times: 4, 10, 16, 22, 28 ms" in user.find("found").text()
    assert user.shown().GetName() == f"{raw_folder.name}: first echo"
    run(user)
    assert np.abs(result(user, "chi", raw_maps.chi) - raw_maps.chi.data).max() < 1e-3
    assert user.shown() is user.logic.output("chi")
    assert user.pixels("Red").std() > 20
    assert "Voxels of 3 mm" in user.find("verdict").text()
    for output in map(MAPS.get, user.logic.whole().maps):
        node = user.logic.output(output.name)
        assert nodes.provenance(node)["method"]
        if output.unit:
            assert node.GetVoxelValueUnits().GetCodeMeaning() == output.unit
    user.pick("shownMap", "Total field")
    assert user.shown().GetName() == f"{raw_folder.name}: Total field"
    assert user.pixels("Green").std() > 10


def test_run_can_be_clicked_straight_from_the_folders_box(user, raw_folder):
    user.find("folder").setFocus()
    QTest.keyClicks(user.find("folder"), f'"{raw_folder}"')
    user.find("run").setFocus()
    run(user)
    assert user.logic.output("chi") is not None


def test_changing_a_step_repeats_from_there_into_the_same_nodes(mapped):
    count, chi = mapped.scene.GetNumberOfNodes(), mapped.logic.output("chi")
    before = slicer.util.arrayFromVolume(chi).copy()
    mapped.choose("background.method", "lbv")
    assert "Press Create map" in mapped.find("verdict").text()
    run(mapped)
    repeated = "Background removal, Inversion, Reference, Positive and negative sources"
    assert mapped.message == f"Repeated: {repeated}."
    assert (mapped.logic.output("chi"), mapped.scene.GetNumberOfNodes()) == (chi, count)
    assert np.abs(slicer.util.arrayFromVolume(chi) - before).max() > 0.01


def test_a_folder_with_two_scans_offers_both_and_keeps_both_results(user, raw_folder, tmp_path):
    for name in ("a", "b"):
        shutil.copytree(raw_folder, tmp_path / name)
    user.choose("inversion.method", "tkd")
    user.answer("browse", tmp_path)
    assert user.find("scanChoice").count() == 2
    maps = []
    for index in range(2):
        user.find("scanChoice").setCurrentIndex(index)
        user.settle()
        run(user)
        maps.append(user.logic.output("chi"))
    assert [node.GetName() for node in maps] == [
        f"{tmp_path.name} scan {n}: Susceptibility ({TKD})" for n in (1, 2)
    ]


def test_listed_files_are_sorted_by_name_and_can_be_reassigned(user, raw, raw_maps, tmp_path):
    paths = [tmp_path / "gre_mag.nii", tmp_path / "other.nrrd"]
    for path, volume in zip(paths, (raw.scan.magnitude, raw.scan.phase), strict=True):
        qsmkit.write_volume(volume, path)
    user.choose("scanKind", "NIfTI or NRRD files")
    user.answer("chooseFiles", paths)
    user.choose("scanRole1", "phase")
    user.settle()
    assert "no header or sidecar gives the times" in user.message
    user.type_into("echoTimes", "4; 10; 16; 22; 28")
    user.type_into("scanFieldStrength", "3")
    run(user)
    assert np.abs(result(user, "chi", raw_maps.chi) - raw_maps.chi.data).max() < 1e-3


def test_volumes_and_a_sequence_in_the_scene_give_the_same_map(user, raw, raw_maps):
    sequence = user.scene.AddNewNodeByClass("vtkMRMLSequenceNode", "GRE phase")
    sequence.SetAttribute("MultiVolume.FrameIdentifyingDICOMTagName", "EchoTime")
    sequence.SetAttribute("MultiVolume.FrameLabels", "4.0,10.0,16.0,22.0,28.0")
    user.choose("scanKind", "Volumes in the scene")
    for echo in reversed(range(5)):
        add(user, raw.mask.with_data(raw.scan.magnitude.data[..., echo]), f"gre_e{echo + 8}")
        frame = add(user, raw.mask.with_data(raw.scan.phase.data[..., echo]), "frame")
        sequence.SetDataNodeAtValue(frame, str(echo))
        nodes.remove_volume_node(frame)
    user.settle()
    run(user)
    assert "Type both" in user.message
    user.type_into("scanFieldStrength", "3")
    run(user)
    assert np.abs(result(user, "chi", raw_maps.chi) - raw_maps.chi.data).max() < 1e-3
    assert user.find("scanImages").rowCount() == 6


def test_segmentations_serve_as_mask_reference_and_regions(mapped, raw, tmp_path):
    user, lesion = mapped, raw.lesions.data == 1
    spare = nodes.new_volume_node(user.scene, "Spare")
    segmentation(user, "Brain", brain=raw.mask)
    parts = {
        "=one": lesion,
        "both": raw.lesions.data > 0,
        "rest": raw.mask.data & (raw.lesions.data == 0),
    }
    segmentation(user, "Parts", **{name: raw.mask.with_data(part) for name, part in parts.items()})
    user.choose("ownMask", "Brain")
    user.choose("referenceRegion", "Parts")
    user.choose("referencePart", "=one")
    user.choose("regions", "Parts")
    nodes.remove_volume_node(spare)  # The chosen nodes move up in their lists, and stay chosen.
    run(user)
    assert np.array_equal(result(user, "brainmask", raw.mask), raw.mask.data)
    chi, mask = (result(user, role, raw.mask) for role in ("chi", "mask"))
    assert abs(chi[lesion].mean()) < 1e-5
    rows = {row.name: row for row in user.logic.result.summary.tables["regions"]}
    for name, part in parts.items():
        assert rows[name].mean == pytest.approx(chi[part & (mask > 0)].mean(), abs=1e-5)
    assert user.find("statistics").rowCount() == 4
    user.expand("Own regions")
    user.answer("saveRegions", tmp_path / "regions.csv")
    assert f"'=one,{lesion.sum()}," in (tmp_path / "regions.csv").read_text()


def test_a_mask_follows_its_transform_and_an_edited_result_is_not_overwritten(mapped, raw):
    own = mapped.logic.output("brainmask")
    drawn = slicer.util.arrayFromVolume(own).copy()
    shift = vtk.vtkMatrix4x4()
    shift.SetElement(0, 3, 2.5)
    transform = mapped.scene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    transform.SetMatrixTransformToParent(shift)
    own.SetAndObserveTransformNodeID(transform.GetID())
    mapped.choose("ownMask", own.GetName())
    run(mapped)
    assert np.array_equal(slicer.util.arrayFromVolume(own), drawn)
    used = slicer.util.arrayFromVolume(mapped.logic.output("brainmask"))
    assert np.array_equal(used, np.roll(drawn, 1, axis=2))


def test_one_click_opens_the_local_field_in_the_viewer(mapped):
    mapped.click("inspect")
    mapped.settle()
    viewer = mapped.window.modules.widgets["DipoleletViewer"].panel.logic
    assert viewer.inputs.field is mapped.logic.output("localfield")
    assert viewer.inputs.field_strength == 3
    assert mapped.find("sources").isVisible()
    assert mapped.find("sources").rowCount() >= 2


def test_saved_results_and_settings_serve_the_command_line(mapped, tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened.append(url) or True)
    mapped.click("openReport")
    mapped.settle()
    assert "QSM report" in Path(opened[0].toLocalFile()).read_text(encoding="utf-8")
    mapped.choose("inversion.method", "tkd")
    run(mapped)
    mapped.answer("saveResults", tmp_path / "out")
    mapped.expand("Steps")
    mapped.answer("saveSettings", tmp_path / "settings.json")
    assert (
        main(["run", "--repeat", f"{tmp_path}/out/provenance.json", "--out", f"{tmp_path}/again"])
        == 0
    )
    again = qsmkit.read_volume(tmp_path / "again/chi.nii.gz")
    assert np.abs(result(mapped, "chi", again) - again.data).max() < 1e-5

    stored = json.loads((tmp_path / "settings.json").read_text())
    stored["Steps"]["inversion"]["parameters"]["threshold"] = 0.123456789
    (tmp_path / "settings.json").write_text(json.dumps(stored), encoding="utf-16")
    mapped.answer("loadSettings", tmp_path / "settings.json")
    assert mapped.logic.inputs.settings["inversion"].settings.threshold == 0.123456789


def test_saving_a_dicom_scan_names_its_series_and_what_it_replaced(user, tmp_path):
    out, scan = tmp_path / "out", qsmkit.simulate_scan(voxel_size=(5, 5, 5)).scan
    out.mkdir()
    shutil.copy(Path(__file__).parents[1] / "fixtures/provenance-v1.json", out / "provenance.json")
    echoes = 1000 * scan.magnitude.data[..., :2], scan.phase.data[..., :2]
    truth = Truth(*echoes, scan.phase.affine, scan.echo_times[:2])
    dicom_files.write_all(tmp_path / "scan", dicom_files.siemens(truth))
    user.answer("browse", tmp_path / "scan")
    user.choose("inversion.method", "tkd")
    run(user)
    with user.answering("discard"):
        user.answer("saveResults", out)
    assert f"for viewers and PACS are in {out / 'pacs'}, with χ in ppb" in user.message
    assert "Warning: Earlier results of another scan were replaced" in user.message
    assert len(list(out.glob("pacs/chi_*.dcm"))) == scan.phase.data.shape[2]


def test_bad_input_and_cancel_leave_the_results_as_they_are(mapped, tmp_path):
    volumes = mapped.snapshot()[:2]
    mapped.choose("background.method", "pdf")
    mapped.click("run")
    assert not mapped.find("run").isEnabled()
    mapped.click("cancel")
    mapped.settle()
    assert mapped.message == "Cancelled."
    mapped.answer("browse", tmp_path / "<b>absent")
    assert "<b>absent: the folder does not exist" in mapped.message
    run(mapped)
    assert "does not exist" in mapped.message
    assert mapped.snapshot()[:2] == volumes


def test_a_saved_scene_reopens_with_its_inputs_report_and_table(mapped, raw, tmp_path):
    add(mapped, raw.lesions, "Lesions", nodes.LABEL_MAP)
    mapped.choose("regions", "Lesions")
    mapped.choose("field.method", "laplacian")
    logic = mapped.logic
    before = (
        logic.inputs.source,
        logic.inputs.settings,
        logic.result.summary.verdict,
        logic.report(),
    )
    means = [row.mean for row in logic.result.summary.tables["regions"]]
    mapped.window.session.save_scene(tmp_path / "scene.mrb")
    mapped.start_afresh()
    assert mapped.find("folder").text() == ""
    mapped.window.open_files([tmp_path / "scene.mrb"])
    mapped.settle()
    assert (
        logic.inputs.source,
        logic.inputs.settings,
        logic.result.summary.verdict,
        logic.report(),
    ) == before
    assert [row.mean for row in logic.result.summary.tables["regions"]] == pytest.approx(
        means, abs=1e-5
    )
    assert mapped.find("statistics").rowCount() == 3
    assert mapped.find("field.method").currentData() == "laplacian"
    chi = logic.output("chi")
    run(mapped)
    assert (logic.output("chi"), logic.inputs.regions.GetName()) == (chi, "Lesions")
