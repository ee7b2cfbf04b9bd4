"""The QSMToolkit module's self-tests."""

from __future__ import annotations

import tempfile
import unittest
from pathlib import Path
from typing import Any

import numpy as np
import slicer
import slicer.util

import qsmkit
from qsmkit.core.base.progress import silent
from qsmkit.core.space.orientation import aligned
from qsmkit.saving.viewers import viewer_series
from qsmkit.worker.scans import CurrentScan
from QSMToolkitLib.database.simulated import write_scan
from QSMToolkitLib.rehearsal import Rehearsal, expect, map_error, rehearsing
from QSMToolkitLib.scene import database_access, nodes
from QSMToolkitLib.scene.examples import example_scan
from QSMToolkitLib.scene.scans import SCENE, ScanSource

_MOST_ERROR_PERCENT = 45


def volumes_give_their_scan() -> None:
    slicer.mrmlScene.Clear(0)
    scan = qsmkit.simulate_scan(voxel_size=(4, 4, 4), echo_times=[0.01], lesions=0).scan
    parts = {}
    for name, volume in (("magnitude", scan.magnitude), ("phase", scan.phase)):
        node = nodes.new_volume_node(slicer.mrmlScene, name)
        nodes.fill_node(node, nodes.reversed_axes(volume.with_data(volume.data[..., 0])))
        parts[name] = (node,)
    source = ScanSource(kind=SCENE, nodes=parts, echo_times="10 ms", field_strength=3)
    read = CurrentScan().pipeline(source.parcel({}), silent).scan
    expect(read.phase.grid.matches(scan.phase.grid), "the scan's grid changed in the scene")
    expect(abs(read.phase.data - scan.phase.data).max() < 1e-4, "the phase changed in the scene")


def division_inverts_a_field() -> None:
    head = qsmkit.simulate_head(voxel_size=(3, 3, 3), lesions=0, jumps=0)
    chi = qsmkit.invert(qsmkit.prepare_field(head.field, head.mask), "tkd").chi
    error = qsmkit.nrmse(chi.data, head.chi.data, head.mask.data > 0)
    expect(error < _MOST_ERROR_PERCENT, f"the map is {error:.0f}% off the truth")


def panel_maps_the_example() -> None:
    with rehearsing("QSMToolkit") as user:
        user.press("loadExample")
        user.press("run")
        _expect_true_map(user)
        _tune_and_compare(user)
        with tempfile.TemporaryDirectory() as folder:
            bundle = str(Path(folder, "scene.mrb"))
            expect(slicer.mrmlScene.WriteToMRB(bundle), "the scene could not be saved")
            expect(slicer.mrmlScene.ReadFromMRB(bundle, True), "the scene could not be read")
        user.wait()
        _expect_true_map(user)
        expect(not user.control("saveResults").enabled, "a map that is not on view can be saved")
        user.press("showResult")
        user.press("inspect")
        viewer = Rehearsal("DipoleletViewer")
        viewer.wait()
        expect(viewer.panel.logic.state.sources, "the viewer found no source of streaks")
        viewer.press("reconstruct")
        viewer.press("useMap")
        user.wait()
        expect(user.panel.logic.whole().edits.excluded, "the corrected map is not the result")
        expect(user.control("saveResults").enabled, "the corrected map cannot be saved")


def database_gives_a_scan_and_takes_its_map() -> None:
    """In a temporary database, with two patients."""
    if database_access.current() is None:
        raise unittest.SkipTest("this application has no DICOM database")
    from DICOMLib import DICOMUtils

    head = qsmkit.simulate_scan(voxel_size=(4, 4, 4), echo_times=[0.005, 0.012, 0.019], lesions=0)
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        DICOMUtils.TemporaryDICOMDatabase(str(Path(folder, "database"))) as database,
        rehearsing("QSMToolkit") as user,
    ):
        scans = [write_scan(head.scan, Path(folder, "scans", name), name) for name in ("A", "B")]
        DICOMUtils.importDicom(str(Path(folder, "scans")), database)
        study = database.studyForSeries(scans[1][0])
        DICOMUtils.loadSeriesByUID(scans[1])
        user.wait()
        expect(len(slicer.util.getNodesByClass(nodes.SCALAR_VOLUME)) == 1, "others loaded it too")
        expect("Simulated B" in user.control("databaseCaption").text, "the scan is not chosen")
        user.press("run")
        chi, mask = map(user.panel.logic.output, ("chi", "mask"))
        tree = slicer.mrmlScene.GetSubjectHierarchyNode()
        above = tree.GetItemParent(tree.GetItemParent(tree.GetItemByDataNode(chi)))
        expect(tree.GetItemUID(above, "DICOM") == study, "the map is not under its study")
        found, inside = (nodes.reversed_axes(nodes.volume_from_node(n)) for n in (chi, mask))
        error = qsmkit.nrmse(found.data, head.chi.data, (inside.data > 0) & (head.chi.data != 0))
        expect(error < 100, f"the map is {error:.0f}% off the truth, as with the wrong sign")
        for _ in range(2):
            user.press("addToDatabase")
            added = set(database.seriesForStudy(study)) - set(scans[1])
            count = len(viewer_series(user.panel.logic.whole()))
            expect(
                (len(added), database.seriesCount()) == (count, 4 + count),
                "the series are not added once",
            )
        expect(len(database.patients()) == 2, "the series got a patient of their own")
        series = [one for one in added if database.descriptionForSeries(one) == "QSM (ppb)"]
        loaded = map(slicer.mrmlScene.GetNodeByID, DICOMUtils.loadSeriesByUID(series))
        _expect_same_map(next(n for n in loaded if n.IsA(nodes.SCALAR_VOLUME)), chi, mask)


def _expect_same_map(loaded: Any, chi: Any, mask: Any) -> None:
    ppb, ppm, inside = map(nodes.volume_from_node, (loaded, chi, mask))
    values = aligned(ppb.data, ppb.grid, ppm.grid)
    expect(values is not None, "the added series lies elsewhere than the map")
    difference = np.abs(values - 1000 * ppm.data)[inside.data > 0].max()
    expect(difference < 0.501, f"the added series is up to {difference:.1f} ppb off the map")


def _expect_true_map(user: Rehearsal) -> None:
    chi, mask = map(user.panel.logic.output, ("chi", "mask"))
    expect(chi, "there is no map")
    error = map_error(chi, example_scan(slicer.mrmlScene).chi, mask)
    expect(error < _MOST_ERROR_PERCENT, f"the map is {error:.0f}% off the truth")


def _tune_and_compare(user: Rehearsal) -> None:
    for section in ("Tune", "Compare"):
        user.expand(section)
    user.press("keep")
    user.press("solve")
    user.press("keep")
    user.control("truth").setCurrentNodeID(example_scan(slicer.mrmlScene).chi.GetID())
    user.press("compareMaps")
    expect(user.panel.logic.views.rows == 3, "the views do not show two maps and the truth")
    expect(user.control("figures").rowCount, "the table of figures is empty")
