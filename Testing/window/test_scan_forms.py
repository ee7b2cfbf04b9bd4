"""Field maps and typed values, as the panel takes them."""

import numpy as np
import pytest

from qsmkit import Volume
from qsmkit.core.base.notices import warnings_among
from qsmkit.core.base.progress import silent
from qsmkit.worker.scans import CurrentScan
from QSMToolkitLib.scene import nodes
from QSMToolkitLib.scene.scans import FILES, SCENE, ScanSource, guessed_component
from support.scan_files import save, small_head

HEAD = small_head()
FIELD_PPM = HEAD.phase[..., 0] / 10


@pytest.fixture
def module():
    return "QSMToolkit"


def add(user, values):
    node = nodes.new_volume_node(user.scene, "image")
    nodes.fill_node(node, nodes.reversed_axes(Volume(values, HEAD.affine)))
    return node


def read(source, **settings):
    return CurrentScan().echoes(source.parcel(settings), silent)


def test_a_total_field_needs_no_echo_time_in_the_scene_and_no_magnitude_as_a_file(user, tmp_path):
    parts = {"magnitude": (add(user, HEAD.magnitude[..., 0]),), "phase": (add(user, FIELD_PPM),)}
    path = save(tmp_path / "b0_fieldmaphz.nii", FIELD_PPM * 42.577478 * 3, HEAD.affine)
    files = {guessed_component(path.stem): (str(path),)}
    for scan in (
        read(ScanSource(kind=SCENE, nodes=parts, field_strength=3), phase_units="ppm"),
        read(ScanSource(kind=FILES, files=files, field_strength=3)),
    ):
        assert scan.acquisition.measured == "total field"
        per_ppm = 2 * np.pi * 42.577478 * 3 * scan.echo_times[0]
        assert np.allclose(
            np.sort(scan.phase.data, None) / per_ppm, np.sort(FIELD_PPM, None), atol=1e-6
        )


@pytest.mark.parametrize(("typed", "count"), [("4 9 16 ms", 0), ("5 10 15 ms", 1)])
def test_typed_times_that_contradict_a_nodes_record_are_a_warning(user, typed, count):
    parts = {
        name: tuple(add(user, HEAD.part(name)[..., echo]) for echo in range(3))
        for name in ("magnitude", "phase")
    }
    parts["phase"][0].SetAttribute("MultiVolume.FrameIdentifyingDICOMTagName", "EchoTime")
    parts["phase"][0].SetAttribute("MultiVolume.FrameLabels", "4.0,9.0,16.0")
    scan = read(ScanSource(kind=SCENE, nodes=parts, echo_times=typed, field_strength=3))
    assert ["contradict" in text for text in warnings_among(scan.notices)] == [True] * count
