"""From the DICOM database to a map, and back into it."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pydicom
import pytest
import slicer.util

import qsmkit
from qsmkit import InputError
from qsmkit.cli import main
from qsmkit.core.base.progress import silent
from qsmkit.io.scans.reading import read_scan
from qsmkit.io.scans.request import ScanRequest
from qsmkit.worker.mapping import survey
from qsmkit.worker.scans import CurrentScan
from QSMToolkitLib.database import finding
from QSMToolkitLib.database.offers import DOUBTFUL, SURE, offers_for, preview_node
from QSMToolkitLib.database.simulated import write_scan
from QSMToolkitLib.scene import database_access, nodes
from QSMToolkitLib.scene.scans import DATABASE, ScanSource
from support import dicom_files
from support.database import FileDatabase
from support.dicom_files import changed, siemens, slices, write_all
from support.scan_files import small_head

HEAD = small_head(echo_times=(0.004, 0.009), shape=(12, 10, 5))


@pytest.fixture
def module():
    return "QSMToolkit"


@pytest.fixture
def database(tmp_path):
    database_access.use(FileDatabase(tmp_path / "storage"))
    yield database_access.current()
    database_access.use(None)


@pytest.fixture(scope="module")
def patients(tmp_path_factory):
    """Folders that are named after their patients."""
    folder = tmp_path_factory.mktemp("patients")
    for seed, name in enumerate(("Abel", "<b>Baker")):
        head = qsmkit.simulate_scan(voxel_size=(5, 5, 5), echo_times=[0.005, 0.012], seed=seed)
        write_scan(head.scan, folder / name.removeprefix("<b>"), name)
    return folder


def source_of(scan):
    return ScanSource(kind=DATABASE, choice=scan.key, series=scan.series)


def read(scan):
    return CurrentScan().echoes(source_of(scan).parcel({}), silent)


def expect_same_scan(scan, folder):
    listed, whole = read(scan), read_scan(ScanRequest(folder=folder))
    assert np.array_equal(listed.phase.data, whole.phase.data)
    assert np.array_equal(listed.magnitude.data, whole.magnitude.data)
    assert np.array_equal(listed.phase.affine, whole.phase.affine)
    for name in ("echo_times", "field_strength", "acquisition"):
        assert getattr(listed, name) == getattr(whole, name)


@pytest.mark.parametrize(
    "name", ["dicom-philips/classic", "dicom-philips/enhanced", "dicom-siemens", "dicom-xa30"]
)
def test_a_real_scan_is_offered_for_each_of_its_series(database, shared_data, name):
    offers = offers_for(database.link(shared_data / name), database.selection())
    assert [offer.confidence for offer in offers] == [SURE] * len(database.all_series())
    for series in database.all_series():
        (offer,) = offers_for(database, database.selection([series]))
        assert (offer.scan, offer.files) == (offers[0].scan, database.files_in(series))
    expect_same_scan(offers[0].scan, shared_data / name)


@pytest.mark.parametrize(
    "datasets",
    [
        lambda: [dicom_files.enhanced(siemens(HEAD))],
        lambda: slices(HEAD, "real", vendor="GE") + slices(HEAD, "imaginary", vendor="GE"),
    ],
    ids=["enhanced", "real and imaginary"],
)
def test_one_series_with_both_components_is_offered(database, tmp_path, datasets):
    write_all(tmp_path / "scan", datasets())
    (offer,) = offers_for(database.link(tmp_path), database.selection())
    expect_same_scan(offer.scan, tmp_path / "scan")


@pytest.mark.parametrize(
    ("attributes", "confidences"),
    [
        ({"ScanningSequence": "GR"}, [SURE] * 2),
        ({"ScanningSequence": ["GR", "EP"]}, [DOUBTFUL] * 2),
        ({"ScanningSequence": ["GR", "IR"]}, [DOUBTFUL] * 2),
        ({"SeriesDescription": "SWI filtered"}, [DOUBTFUL] * 2),
        ({"ScanningSequence": "SE"}, []),
        ({"PhaseContrast": "YES"}, []),
        ({"Modality": "CT"}, []),
    ],
)
def test_phase_for_another_purpose_is_left_to_other_plugins(
    database, tmp_path, attributes, confidences
):
    write_all(tmp_path, changed(siemens(HEAD), **attributes))
    offers = offers_for(database.link(tmp_path), database.selection())
    assert [offer.confidence for offer in offers] == confidences


def test_ordinary_series_are_neither_offered_nor_opened(database, tmp_path, monkeypatch):
    write_all(tmp_path, slices(small_head(), "magnitude", series=2))
    scan = write_all(tmp_path, siemens(HEAD))
    opened, read_frames = [], finding.read_frames
    monkeypatch.setattr(finding, "read_frames", lambda p: opened.append(p) or read_frames(p))
    assert not offers_for(database.link(tmp_path), database.selection(["2.25.2"]))
    assert not opened
    assert len(offers_for(database, database.selection())) == 2
    assert sorted(opened) == sorted(scan)


def test_errors_name_no_path_since_it_may_name_the_patient(database, tmp_path):
    paths = write_all(tmp_path / "Müller", siemens(HEAD))
    scan = offers_for(database.link(tmp_path), database.selection())[0].scan
    for harm, cause in (
        (lambda: paths[0].write_bytes(paths[0].read_bytes()[:-9]), "series 5, image 1: its pixels"),
        (paths[1].unlink, "1 of its 20 files are missing"),
        (lambda: database.remove(scan.series[0]), "not in the DICOM database"),
    ):
        harm()
        with pytest.raises(InputError, match=cause) as raised:
            read(scan)
        assert "Müller" not in str(raised.value)


@pytest.mark.parametrize("names", [("Abel^A", "Baker^B"), ("", "")])
def test_two_patients_in_a_folder_differ_from_the_first_letters(tmp_path, names):
    for number, name in enumerate(names):
        datasets = changed(siemens(HEAD), PatientName=name, PatientID="", StudyDate="20240131")
        for one in datasets:
            one.StudyInstanceUID += str(number)
            one.SeriesInstanceUID += str(number)
        write_all(tmp_path, datasets)
    lines = dict(survey(ScanSource(folder=str(tmp_path)).parcel({}), silent).values["scans"])
    assert len({line[:12] for line in lines.values()}) == 2
    assert all("2024-01-31, gre" in line for line in lines.values())


def test_a_window_without_a_database_does_not_offer_one(user):
    assert user.find("scanKind").count() == 3
    assert not user.find("addToDatabase").isVisible()


def choose(user, patient):
    box = user.find("databaseScan")
    user.wait_until(lambda: box.count() == 2)
    box.setCurrentIndex(next(n for n in range(2) if patient in box.itemText(n)))
    user.settle()


def press(user, button):
    user.click(button)
    user.settle()


def ancestors(node):
    tree = node.GetScene().GetSubjectHierarchyNode()
    item, names = tree.GetItemByDataNode(node), []
    while (item := tree.GetItemParent(item)) != tree.GetSceneItemID():
        names.append(tree.GetItemName(item))
    return names


def test_a_patients_scan_is_mapped_filed_and_added(database, user, patients, tmp_path):
    database.link(patients)
    user.start_afresh()
    user.choose("scanKind", "The DICOM database")
    choose(user, "Baker")
    caption = "Simulated <b>Baker (<B>BAKER), 2024-01-31, Multi-echo GRE, series 5 and series 6"
    assert user.find("databaseCaption").text().startswith(caption)
    assert not user.find("addToDatabase").isEnabled()
    press(user, "run")
    user.answer("saveResults", tmp_path / "saved")
    chi = user.logic.output("chi")
    assert ancestors(chi) == [
        "QSM of Multi-echo GRE",
        "Brain (20240131)",
        "Simulated <b>Baker (<B>BAKER)",
    ]
    assert ancestors(user.logic.result.table("regions")) == ancestors(chi)

    assert main(["run", str(patients / "Baker"), "--out", str(tmp_path / "run")]) == 0
    expected = qsmkit.read_volume(tmp_path / "run" / "chi.nii.gz").data
    assert np.allclose(slicer.util.arrayFromVolume(chi).T, expected, atol=1e-5)
    records = [path.read_text("utf-8") for path in (tmp_path / "saved").glob("*.json")]
    for text in (
        (tmp_path / "saved/report.html").read_text("utf-8"),
        user.logic.result.record.GetText(),
        json.dumps(user.logic.store.read()),
        *records,
    ):
        assert not re.search("Baker|BAKER", re.sub(r"base64,[^\"]*", "", text))
        assert str(patients.name) not in text

    bundle = str(tmp_path / "scene.mrb")
    assert user.scene.WriteToMRB(bundle)
    user.start_afresh()
    assert user.scene.ReadFromMRB(bundle, True)
    user.settle()
    user.wait_until(lambda: user.find("databaseCaption").text().startswith(caption))
    press(user, "addToDatabase")
    assert "Added" in user.message
    added = [pydicom.dcmread(path) for path in database.described("QSM (ppb)")]
    written = [pydicom.dcmread(path) for path in sorted((tmp_path / "saved/pacs").glob("chi_*"))]
    assert len(added) == len(written) > 0
    for one, other in zip(added, written, strict=True):
        for tag in ("PixelData", "ImagePositionPatient", "PatientName", "StudyInstanceUID"):
            assert one[tag] == other[tag]
    count = len(database.headers)
    press(user, "addToDatabase")
    assert user.message.startswith("Already in the database")

    slicer.util.arrayFromVolume(user.logic.output("chi"))[0, 0, 0] = 1
    press(user, "addToDatabase")
    assert "edited" in user.message
    assert len(database.headers) == count

    user.panel._try(user.logic.inputs.settings.choose("inversion", "tkd"))
    press(user, "run")
    press(user, "addToDatabase")
    assert "database: QSM (ppb) no. 2, Positive sources (ppb) no. 2, Negative" in user.message
    assert "not added again: R2star" in user.message
    assert ancestors(user.logic.output("chi"))[:2] == ["QSM of Multi-echo GRE", "Brain (20240131)"]

    user.find("scanFieldStrength").setValue(7)
    choose(user, "Abel")
    assert user.logic.inputs.source.field_strength == 0
    assert user.logic.result is None
    assert not user.find("addToDatabase").isEnabled()
    with pytest.raises(InputError, match="no map of a scan that is chosen"):
        user.logic.add_to_database()

    database_access.use(None)  # As in the standalone window.
    user.start_afresh()
    assert user.scene.ReadFromMRB(bundle, True)
    user.settle()
    assert user.logic.output("chi") is not None
    press(user, "run")
    assert "which only Slicer has" in user.message


def test_loading_another_patient_drops_the_run_and_the_mask(database, user, patients, tmp_path):
    database.link(shutil.copytree(patients, tmp_path / "copy"))
    first, _, second, _ = (offer.scan for offer in offers_for(database, database.selection()))
    user.panel.open_from_database(first, preview := preview_node(user.scene, first))
    user.settle()
    assert preview_node(user.scene, first) is preview is user.shown()
    assert ancestors(preview) == ["Brain (20240131)", "Simulated Abel (ABEL)"]
    assert all(Path(file).parent.name == "Abel" for file in database_access.files_of(first.series))
    mask = nodes.new_volume_node(user.scene, "Own", nodes.LABEL_MAP)
    volume = nodes.volume_from_node(preview)
    nodes.fill_node(mask, volume.with_data(volume.data > 500))
    user.panel._steps.selectors[0].setCurrentNodeID(mask.GetID())
    assert user.logic.inputs.mask is mask
    user.click("run")
    user.panel.open_from_database(second, None)
    user.settle()
    assert user.logic.inputs.source == source_of(second)
    assert (user.logic.output("chi"), user.logic.inputs.mask) == (None, None)
