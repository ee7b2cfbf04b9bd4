"""What is on screen is what is measured, reported and saved."""

import csv
import json
import os
import random
import shutil
from pathlib import Path

import numpy as np
import pytest
import slicer.util

import qsmkit
from qsmkit.cli import main
from qsmkit.core.space.orientation import turned_like
from QSMToolkitLib.scene import nodes
from QSMToolkitLib.scene.scans import SCENE, ScanSource

TESLA = {"alder": 3, "birch": 1.5}


@pytest.fixture
def module():
    return "QSMToolkit"


@pytest.fixture(scope="module")
def scans(tmp_path_factory):
    root = tmp_path_factory.mktemp("scans")
    for seed, (name, tesla) in enumerate(TESLA.items()):
        scan = qsmkit.simulate_scan(
            voxel_size=(5, 5, 5), field_strength=tesla, lesions=2, jumps=3, seed=seed
        ).scan
        for part in ("magnitude", "phase"):
            qsmkit.write_volume(getattr(scan, part), root / name / f"{part}.nii")
        (root / name / "params.json").write_text(json.dumps({"TE": scan.echo_times, "B0": tesla}))
    return root


@pytest.fixture
def mapped(user, scans):
    user.answer("browse", scans / "alder")
    press(user, "run")
    return user


def press(user, name):
    user.click(name)
    user.settle()


def viewer_of(user):
    return type(user)(user.window, "DipoleletViewer")


def values(node):
    return slicer.util.arrayFromVolume(node).T


def listed_sd(user):
    return float(user.find("statistics").item(0, 2).text())


def expect_one_map(user, scan, folder):
    """The map on view is the named scan's, and is the one in the table and in the saved files."""
    user.answer("saveResults", folder)
    chi, mask = (user.logic.output(name) for name in ("chi", "mask"))
    assert user.logic.result.name_of(user.shown())
    assert user.find("scanName").text() == scan
    assert user.shown().GetName().startswith(f"{scan}: ")
    saved = qsmkit.read_volume(folder / "chi.nii.gz").data
    assert np.array_equal(saved, values(chi))
    record = json.loads((folder / "provenance.json").read_text())
    assert (Path(record["Scan"]["folder"]).name, record["MagneticFieldStrength"]) == (
        scan,
        TESLA[scan],
    )
    spread = saved[values(mask) > 0].std()
    assert listed_sd(user) == pytest.approx(spread, abs=1e-4)
    rows = list(csv.DictReader((folder / "regions.csv").read_text().splitlines()))
    assert float(rows[0]["sd_ppm"]) == pytest.approx(spread, rel=1e-4)
    assert len(rows) == user.find("statistics").rowCount()
    assert f"<td>{spread:.4f}</td>" in (folder / "report.html").read_text("utf-8")


def test_another_scan_shows_its_preview_and_takes_nothing_along(mapped, scans, tmp_path):
    user, first = mapped, mapped.logic.output("chi")
    user.choose("regions", user.logic.output("brainmask").GetName())
    user.expand("Tune")
    user.choose("tune.method", "tkd")
    user.settle()
    press(user, "useTuned")
    user.answer("saveResults", tmp_path / "out")

    user.answer("browse", scans / "birch")
    assert user.shown().GetName() == "birch: first echo"
    assert not user.find("saveResults").isEnabled()
    assert user.find("statistics").rowCount() == 0
    inputs = user.logic.inputs
    assert (inputs.regions, inputs.settings) == (None, qsmkit.RunSettings())

    press(user, "run")
    earlier = (tmp_path / "out/chi.nii.gz").read_bytes()
    with user.answering("goBack") as questions:
        user.answer("saveResults", tmp_path / "out")
    assert "ANOTHER scan" in questions[0]
    assert (tmp_path / "out/chi.nii.gz").read_bytes() == earlier
    with user.answering("discard"):
        expect_one_map(user, "birch", tmp_path / "out")

    user.answer("browse", scans / "alder")
    assert user.shown() is first
    assert user.find("statistics").rowCount() == 2
    assert "Press Create map" not in user.find("verdict").text()


def test_a_map_without_streaks_becomes_the_result_and_can_be_repeated(mapped, tmp_path):
    user, plain = mapped, values(mapped.logic.output("chi")).copy()
    press(user, "inspect")
    viewer = viewer_of(user)
    viewer.click_cell(0, 0)
    viewer.click("addSpot")
    viewer.click_in_view("Red")
    spots = viewer.find("sources")
    assert spots.item(spots.rowCount() - 1, 1).text().startswith("Added by you")
    assert not spots.item(0, 1).icon().isNull()
    press(viewer, "reconstruct")
    after = values(viewer.shown("Red+")).copy()

    user.window.modules.select("QSMToolkit")
    assert "trial" in user.find("verdict").text()
    assert not user.find("saveResults").isEnabled()
    user.window.modules.select("DipoleletViewer")
    press(viewer, "useMap")
    expect_one_map(user, "alder", tmp_path / "out")
    assert np.abs(values(user.shown()) - after).max() < 1e-4 < 0.02 < np.abs(after - plain).max()
    press(user, "run")
    assert np.abs(values(user.shown()) - after).max() < 1e-4
    record = str(tmp_path / "out/provenance.json")
    assert main(["run", "--repeat", record, "--outputs", "chi", "--out", str(tmp_path / "2")]) == 0
    assert np.abs(qsmkit.read_volume(tmp_path / "2/chi.nii.gz").data - after).max() < 1e-4

    for section in ("Steps", "Inversion"):
        user.expand(section)
    press(user, "automaticSpots")
    assert np.abs(values(user.shown()) - plain).max() < 1e-4


def test_a_changed_tick_takes_the_old_map_off_view(mapped):
    press(mapped, "inspect")
    viewer = viewer_of(mapped)
    press(viewer, "reconstruct")
    after = viewer.shown("Red+")
    viewer.click_cell(0, 0)
    viewer.settle()
    assert viewer.shown("Red+") is None
    assert "Press Update map" in viewer.message
    assert not viewer.find("useMap").isEnabled()
    viewer.click_cell(0, 0)
    press(viewer, "compare")
    assert (viewer.shown("Red+"), viewer.message) == (after, "")


def test_no_number_is_shown_beside_a_tuned_map_until_it_is_the_result(mapped, tmp_path):
    user, before = mapped, listed_sd(mapped)
    user.expand("Tune")
    user.type_into("dial0.value", "0.02")
    user.settle()
    assert "Tuned map" in user.shown().GetName()
    assert user.find("statistics").rowCount() == 0
    assert not any(user.find(name).isEnabled() for name in ("measure", "saveResults", "openReport"))
    press(user, "showResult")
    assert (listed_sd(user), user.logic.inputs.settings) == (before, qsmkit.RunSettings())

    user.type_into("dial0.value", "0.02")
    user.settle()
    press(user, "useAsResult")
    expect_one_map(user, "alder", tmp_path)
    assert listed_sd(user) < 0.9 * before


def test_a_slider_reaches_the_zero_that_its_help_names(mapped):
    mapped.expand("Tune")
    titles = [mapped.find(f"dial{n}.title").text() for n in range(7)]
    mapped.find(f"dial{titles.index('Distrust of misfits')}").setValue(0)
    mapped.settle()
    assert mapped.logic.inputs.settings["inversion"].settings.distrust == 0


def test_a_b0_that_came_with_one_scan_does_not_override_the_next(user, scans, tmp_path):
    user.panel.open_denoised(ScanSource(kind=SCENE, field_strength=7))
    user.choose("scanKind", "A folder (DICOM, dcm2niix or BIDS)")
    user.answer("browse", scans / "birch")
    press(user, "run")
    expect_one_map(user, "birch", tmp_path)
    user.click("editAcquisition")
    user.type_into("scanFieldStrength", "7")
    user.answer("browse", scans / "alder")
    assert user.logic.inputs.source.field_strength == 0


def test_create_map_waits_for_a_folder_that_is_still_being_read(user, scans):
    for folder, has_map in ((scans, False), (scans / "alder", True)):
        user.window.modules.widgets["QSMToolkit"].showFolder(folder)
        press(user, "run")
        assert (user.logic.result is not None) == has_map
        assert user.find("scanChoice").isVisible() != has_map
        assert ("Choose one in the list" in user.message) != has_map


def test_a_folder_that_holds_another_scan_now_loses_its_result(user, scans, tmp_path):
    user.choose("inversion.method", "tkd")
    for name in TESLA:
        shutil.copytree(
            scans / name, tmp_path / "scan", dirs_exist_ok=True, copy_function=shutil.copy
        )
        user.answer("browse", tmp_path / "scan")
        assert user.logic.result is None
        assert user.shown().GetName() == "scan: first echo"
        press(user, "run")


def test_a_click_measures_a_sphere_that_is_drawn_and_found_again(mapped, tmp_path):
    user, table = mapped, mapped.find("statistics")
    user.type_into("sphereRadius", "9")
    user.click("addSphere")
    centre = user.click_in_view("Red")
    chi = nodes.volume_from_node(user.shown())
    positions = chi.grid.to_ras(np.moveaxis(np.indices(chi.data.shape), 0, -1))
    assert np.allclose(user.logic.inputs.spheres[0][:3], centre, atol=1.5)
    inside = np.linalg.norm(positions - user.logic.inputs.spheres[0][:3], axis=-1) <= 9
    cells = [float(table.item(1, column).text()) for column in (1, 2)]
    assert cells == pytest.approx([chi.data[inside].mean(), chi.data[inside].std()], abs=1e-4)
    drawn = user.window.views["Red"].logic.GetLabelLayer().GetVolumeNode()
    assert np.array_equal(turned_like(nodes.volume_from_node(drawn), chi.grid).data > 0, inside)
    assert not slicer.util.getNodesByClass("vtkMRMLMarkupsNode")
    expect_one_map(user, "alder", tmp_path)

    user.logic.views.jump_to((40, 40, 40))
    user.click_cell(1, 0, "statistics")
    assert np.allclose(user.logic.views.crossing(), centre, atol=4)
    press(user, "removeRow")
    assert table.rowCount() == 1


def test_an_edited_map_is_not_saved_under_the_old_verdict(mapped, tmp_path):
    values(mapped.logic.output("chi"))[18, 18, 18] += 1
    mapped.answer("saveResults", tmp_path)
    assert "it was edited or moved" in mapped.message
    assert not list(tmp_path.iterdir())
    press(mapped, "run")
    expect_one_map(mapped, "alder", tmp_path)


def test_closing_asks_until_the_map_is_exported(mapped, tmp_path):
    from QSMToolkitLib.widgets import unsaved

    with mapped.answering("goBack") as questions:
        assert not unsaved.may_close(None)
    assert "The map of alder" in questions[0]
    for _ in range(2):
        mapped.answer("exportDicom", tmp_path)
    assert unsaved.may_close(None)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["QSM DICOM", "QSM DICOM 2"]
    slices = list(tmp_path.glob("QSM DICOM/chi_*.dcm"))
    assert len(slices) == values(mapped.shown()).shape[2]


def test_any_sequence_of_actions_keeps_one_map(user, scans, tmp_path):
    seed = int(os.environ.get("QSMKIT_TEST_SEED", 2))
    chance, viewer, select = random.Random(seed), viewer_of(user), user.window.modules.select
    user.choose("inversion.method", "tkd")
    user.expand("Tune")
    named, checked = [""], set()

    def browse():
        named[0] = chance.choice(list(TESLA))
        user.answer("browse", scans / named[0])

    def button(name, who=user):
        def act():
            select(who.module)
            if who.find(name).isVisible() and who.find(name).isEnabled():
                who.click(name)
                if name == "addSphere":
                    who.click_in_view("Green")

        return act

    def tick():
        select(viewer.module)
        if viewer.find("sources").isEnabled() and viewer.find("sources").rowCount():
            viewer.click_cell(0, 0)

    def reopen():
        user.window.session.save_scene(tmp_path / "scene.mrb")
        user.window.open_files([tmp_path / "scene.mrb"])

    def denoise():
        select("MPPCADenoise")
        user.answer("browse", scans / chance.choice(list(TESLA)))

    actions = [
        *(browse, tick, reopen, denoise, *[button("run")] * 3),
        lambda: user.choose("inversion.method", chance.choice(["tkd", "tikhonov"])),
        lambda: user.find("dial0").setValue(chance.randrange(30)),
        *map(
            button, ("useAsResult", "useTuned", "showResult", "showResult", "inspect", "addSphere")
        ),
        *(button(name, viewer) for name in ("reconstruct", "reconstruct", "useMap", "compare")),
    ]
    for number, action in enumerate([browse, button("run"), *chance.choices(actions, k=35)]):
        action()
        user.settle()
        select(user.module)
        if not user.find("saveResults").isEnabled():
            assert user.find("statistics").rowCount() == 0
            assert not (user.logic.result and user.logic.result.name_of(user.shown()))
        elif (
            state := (named[0], user.logic.result.mark("chi"), user.logic.inputs.spheres)
        ) in checked:
            chi, mask = (values(user.logic.output(name)) for name in ("chi", "mask"))
            assert user.shown() is user.logic.output("chi")
            assert listed_sd(user) == pytest.approx(chi[mask > 0].std(), abs=1e-4)
        else:
            checked.add(state)
            expect_one_map(user, named[0], tmp_path / str(number))
    assert len(checked) >= 3


def test_the_main_path_fits_a_small_screen_and_nothing_jumps(user, scans, request):
    def places():
        content = user.find("panelArea").widget()
        names = ("run", "verdictArea", "statistics", "saveResults")
        return [
            user.find(name).mapTo(content, user.find(name).rect().bottomLeft()).y()
            for name in names
        ]

    size = user.window.size()
    request.addfinalizer(lambda: user.window.resize(size))
    user.window.resize(1366, 560)
    user.settle()
    before = places()
    user.answer("browse", scans / "alder")
    user.click("run")
    assert user.find("cancel").isVisible()
    assert places() == before
    user.settle()
    assert places() == before
    assert before[-1] < 385  # What the desktop leaves for controls at 1366 × 768.


def test_a_left_handed_result_can_be_saved_after_its_scene_is_reopened(user, scans, tmp_path):
    folder = shutil.copytree(scans / "alder", tmp_path / "scan")
    for path in folder.glob("*.nii"):
        image = qsmkit.read_volume(path)
        qsmkit.write_volume(qsmkit.Volume(image.data, np.diag([-1, 1, 1, 1]) @ image.affine), path)
    user.choose("inversion.method", "tkd")
    user.answer("browse", folder)
    press(user, "run")
    made = user.logic.whole().maps["chi"]
    made = made.with_data(made.data.copy())
    user.window.session.save_scene(tmp_path / "scene.mrb")
    user.window.open_files([tmp_path / "scene.mrb"])
    user.settle()
    user.answer("saveResults", tmp_path / "out")
    assert user.message.startswith("Saved in")
    saved = qsmkit.read_volume(tmp_path / "out/chi.nii.gz")
    assert saved.grid.matches(made.grid)
    assert np.array_equal(saved.data, made.data)
