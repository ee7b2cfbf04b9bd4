"""Self-tests of how our nodes live in the application: in its views, files and hierarchy."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import slicer
import slicer.util
from scipy.spatial.transform import Rotation

from qsmkit import Volume
from QSMToolkitLib.rehearsal import Rehearsal, expect, rehearsing
from QSMToolkitLib.scene import display, no_value, nodes
from QSMToolkitLib.scene.nodes import Node


def legends_follow_their_maps() -> None:
    with rehearsing("QSMToolkit") as user:
        maps = [_tilted_map(name) for name in ("First", "Second")]
        for shown in maps:
            _show(user, shown)
            legends = _red_view_part("vtkMRMLColorLegendDisplayableManager")
            for node in maps:
                actor = legends.GetColorLegendActor(_legend(node))
                expect(bool(actor.GetVisibility()) == (node is shown), "the wrong legend is drawn")
        display.set_window(maps[0], 0, 1000)
        display.set_unit(maps[0], "ppm")
        display.set_window(maps[0], -0.002, 0.002)
        expect(float(_legend(maps[0]).GetLabelFormat() % 0.002) == 0.002, "a legend rounds to zero")


def window_tool_passes_over_the_cover() -> None:
    with rehearsing("QSMToolkit") as user:
        node, views = _tilted_map("Map"), user.panel.logic.views
        _show(user, node)
        for overlay in (None, _tilted_map("Overlay")):
            views.show(node, overlay, 0.5)
            views.crosshair().SetCursorPositionXYZ([10, 10, 0], views.main_nodes()[0])
            tool = _red_view_part("vtkMRMLScalarBarDisplayableManager")
            takes_foreground = tool.GetAdjustForegroundWindowLevelEnabled()
            expect(takes_foreground == (overlay is not None), "it would adjust the wrong volume")


def new_rows_keep_the_place() -> None:
    with rehearsing("QSMToolkit") as user:
        node, views, place = _tilted_map("Map"), user.panel.logic.views, (9.0, 11.0, 13.0)
        _show(user, node)
        views.jump_to(place)
        views.compare(*[node] * 4)  # No other check makes a fourth row.
        user.wait()
        views.fit_zoom()
        user.wait()
        expect(np.allclose(np.array(views.crossing()), place, atol=0.01), "the slices have moved")


def tilted_scene_reopens_with_its_cover() -> None:
    scene = slicer.mrmlScene
    with rehearsing("QSMToolkit") as user, tempfile.TemporaryDirectory() as folder:
        _show(user, _tilted_map("Map"))
        _tilted_map("Other")
        bundle = str(Path(folder, "scene.mrb"))
        expect(scene.WriteToMRB(bundle) and scene.ReadFromMRB(bundle, True), "it did not reopen")
        user.wait()
        for slices in user.panel.logic.views.main_nodes():
            expect(slices.GetOrientation() == "Oblique", "a view has lost its orientation")
        layers = scene.GetSingletonNode("Red", "vtkMRMLSliceCompositeNode")
        expect(no_value.is_covered(layers), "the cover is gone")
        layers.SetBackgroundVolumeID(scene.GetFirstNodeByName("Other").GetID())
        expect(not layers.GetForegroundVolumeID(), "the cover stayed when its map left")


def tables_have_their_own_files_and_close_with_the_scene() -> None:
    scene = slicer.mrmlScene
    with rehearsing("QSMToolkit") as user:
        slicers_own = _table_names()
        for name in ("Brain mask", "Final mask"):
            labels = nodes.new_volume_node(scene, name, nodes.LABEL_MAP)
            display.colour_labels(labels, [(name, (1.0, 0.0, 0.0))])
        colours, band = display.diverging_colours(scene), _tilted_map("Band")
        band.GetDisplayNode().SetAndObserveColorNodeID(colours)
        _show(user, band)
        ours = [name for name in _table_names() if name not in slicers_own]
        expect(len(set(ours)) == len(ours) == 4, f"the tables are {', '.join(ours)}")
        scene.Clear(0)
        expect(_table_names() == slicers_own, "a table outlived its scene")


def folder_may_share_a_name_with_its_node() -> None:
    with rehearsing("QSMToolkit"):
        node, hierarchy = _tilted_map("Field"), slicer.mrmlScene.GetSubjectHierarchyNode()
        nodes.put_in_folder(node, "Field")
        folder = hierarchy.GetItemParent(hierarchy.GetItemByDataNode(node))
        expect(hierarchy.GetItemLevel(folder) == "Folder", "the node is in no folder")


CHECKS = {
    "Legends follow their maps": legends_follow_their_maps,
    "The window/level tool passes over the blue cover": window_tool_passes_over_the_cover,
    "New rows of views keep the slices where they were": new_rows_keep_the_place,
    "A tilted scene reopens with its cover": tilted_scene_reopens_with_its_cover,
    "Colour tables have names of their own, and close with the scene": (
        tables_have_their_own_files_and_close_with_the_scene
    ),
    "A folder may share its name with a volume": folder_may_share_a_name_with_its_node,
}


def _tilted_map(name: str) -> Node:
    affine = np.eye(4)
    affine[:3, :3] = 2 * Rotation.from_euler("xy", (20, 10), degrees=True).as_matrix()
    node = nodes.new_volume_node(slicer.mrmlScene, name)
    nodes.fill_node(node, Volume(np.pad(np.full((6, 7, 8), 0.1, np.float32), 3), affine))
    display.present_as_susceptibility(node)
    return node


def _show(user: Rehearsal, node: Node) -> None:
    views = user.panel.logic.views
    views.stop_comparing()
    views.show(node)
    views.fit()
    user.wait()


def _legend(node: Node) -> Node:
    return slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(node)


def _red_view_part(name: str) -> Any:
    view = slicer.app.layoutManager().sliceWidget("Red").sliceView()
    return view.displayableManagerByClassName(name)


def _table_names() -> list[str]:
    return [table.GetName() for table in slicer.util.getNodesByClass("vtkMRMLColorTableNode")]
