"""Nuclei and lesions in the panel."""

import csv
import shutil
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
import slicer.util

import qsmkit
from qsmkit.anatomy import source
from qsmkit.cli import main


@pytest.fixture
def module():
    return "QSMToolkit"


def press(user, name):
    user.click(name)
    user.settle()


def rows_in(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def repeated(folder, *outputs):
    arguments = ["--repeat", str(folder / "provenance.json"), "--outputs", *outputs]
    assert main(["run", *arguments, "--out", str(folder / "again")]) == 0
    return folder / "again"


@pytest.fixture
def served_atlas(shared_data, monkeypatch):
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    handler = partial(Handler, directory=shared_data / "atlas-cit168")
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setattr(source, "ATLAS_SOURCE", f"http://127.0.0.1:{server.server_port}/")
        yield asked
        server.shutdown()
    shutil.rmtree(source.download_folder(), ignore_errors=True)


def test_a_lesion_is_visited_dismissed_and_listed_again(user, raw_folder, tmp_path):
    user.answer("browse", raw_folder)
    press(user, "run")
    user.choose("shownTable", "Lesion candidates")
    first, second = user.logic.result.summary.tables["lesions"]
    user.click_cell(0, 0, "statistics")
    assert user.logic.views.crossing() == pytest.approx(first.position, abs=1e-3)
    press(user, "dismiss")
    assert user.find("statistics").rowCount() == 1
    user.answer("saveResults", tmp_path)
    assert "dismissed 1 lesion candidate" in (tmp_path / "report.html").read_text("utf-8")
    for folder in (tmp_path, repeated(tmp_path, "lesions")):
        assert [row["r"] for row in rows_in(folder / "lesions.csv")] == [
            f"{second.position[0]:.2f}"
        ]
    press(user, "listAll")
    assert user.find("statistics").rowCount() == 2


def test_nuclei_come_with_the_atlas_and_can_be_corrected(user, shared_data, served_atlas, tmp_path):
    user.answer("browse", shared_data / "dicom-philips/dcm2niix")
    press(user, "run")
    user.choose("shownTable", "Deep nuclei")
    assert "there is no atlas" in user.message
    for answer, is_fetched in (("goBack", False), ("discard", True)):
        with user.answering(answer) as questions:
            press(user, "getAtlas")
        assert "Pauli" in questions[0]
        assert bool(served_atlas) == is_fetched
    table = user.find("statistics")
    assert table.rowCount() == 12
    assert user.window.views["Red"].logic.GetLabelLayer().GetVolumeNode() is user.logic.output(
        "nuclei"
    )

    before = user.logic.result.summary.tables["nuclei"]
    press(user, "correctNuclei")
    press(user, "measureNuclei")
    assert user.logic.result.summary.tables["nuclei"] == before
    node = slicer.util.getNodesByClass("vtkMRMLSegmentationNode")[0]
    segment = node.GetSegmentation().GetSegmentIdBySegmentName(before[0].title)
    voxels = slicer.util.arrayFromSegmentInternalBinaryLabelmap(node, segment)
    own = np.argwhere(voxels == node.GetSegmentation().GetSegment(segment).GetLabelValue())
    voxels[tuple(own[:10].T)] = 0
    press(user, "measureNuclei")
    user.answer("saveResults", tmp_path)
    for folder in (tmp_path, repeated(tmp_path, "nuclei")):
        row = rows_in(folder / "nuclei.csv")[0]
        assert float(row["volume"]) == pytest.approx(before[0].volume - 10 * 27, rel=1e-3)
        labels = qsmkit.read_volume(folder / "nuclei.nii.gz").data
        assert np.count_nonzero(labels == before[0].label) == len(own) - 10
    assert table.item(0, 1).text() == f"{float(row['mean']):.3f}"
    user.answer("browse", shared_data / "dicom-siemens")
    assert not node.GetDisplayVisibility()
