"""A scene that release 440c77a saved. The folder of its scan is gone, as is usual by then."""

import json

import numpy as np
import pytest

import qsmkit
from qsmkit.core.space.orientation import turned_like
from QSMToolkitLib.scene import nodes
from support.release import unpack_study
from support.scenes import contents


@pytest.fixture
def module():
    return "QSMToolkit"


def test_it_opens_whole_and_survives_being_saved_again(user, tmp_path):
    study = unpack_study(tmp_path)
    saved = json.loads((study / "scene.json").read_text())
    released = qsmkit.read_volume(study / "chosen/chi.nii.gz")
    for opened, written in (("scene.mrb", "again.mrb"), ("again.mrb", "third.mrb")):
        user.start_afresh()
        user.window.open_files([study / opened])
        user.settle()
        assert contents().items() >= saved.items()
        chi = turned_like(nodes.volume_from_node(user.shown()), released.grid)
        assert np.abs(chi.data - released.data).max() < 1e-4
        assert nodes.provenance(user.shown())["method"] == "tv"
        assert user.find("background.method").currentData() == "lbv"
        assert "Voxels of 5 mm" in user.find("verdict").text()
        user.window.session.save_scene(study / written)
