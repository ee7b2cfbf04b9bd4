"""Slicer's real scene and logic, set up as the desktop does. No Qt."""

from __future__ import annotations

import tempfile
import xml.etree.ElementTree as ET
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import slicer
import slicer.util
import vtk

import qsmkit
from qsmkit.io.outputs import staged_outputs
from QSMToolkitLib.scene import display, nodes
from QSMToolkitLib.scene.events import Observations

THREE_D = "1"


class Session:
    """Owns `slicer.mrmlScene`, so a process has one."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="qsmkit-scene-")
        self.scene = slicer.mrmlScene = slicer.vtkMRMLScene()
        cache, manager = slicer.vtkCacheManager(), slicer.vtkDataIOManager()
        cache.SetRemoteCacheDirectory(self._folder.name)
        manager.SetCacheManager(cache)
        self.scene.SetDataIOManager(manager)
        self.scene.SetCacheManager(cache)
        self.scene.AddNode(slicer.vtkMRMLCrosshairNode())

        self.logic = slicer.vtkSlicerApplicationLogic()
        self.logic.SetHomeDirectory(self._folder.name)
        self.logic.SetShareDirectory(".")
        Path(self._folder.name, "ColorFiles").mkdir()  # The colour logic warns if it is missing.
        self.logic.SetMRMLScene(self.scene)
        self.logic.SetSliceLogics(vtk.vtkCollection())
        self.logic.SetViewLogics(vtk.vtkCollection())
        self._module_logics = {
            "Colors": slicer.vtkSlicerColorLogic(),
            "Cameras": slicer.vtkSlicerCamerasModuleLogic(),
            "Volumes": slicer.vtkSlicerVolumesLogic(),
            "Markups": slicer.vtkSlicerMarkupsLogic(),
            "Segmentations": slicer.vtkSlicerSegmentationsModuleLogic(),
            "Sequences": slicer.vtkSlicerSequencesLogic(),
            "Tables": slicer.vtkSlicerTablesLogic(),
            "SubjectHierarchy": slicer.vtkSlicerSubjectHierarchyModuleLogic(),
        }
        for name, logic in self._module_logics.items():
            logic.SetMRMLApplicationLogic(self.logic)
            logic.SetMRMLScene(self.scene)
            self.logic.SetModuleLogic(name, logic)
        self._module_logics["Colors"].AddDefaultColorNodes()

        self._observations = Observations()
        self._observations.add_for_node(
            self.scene, self.scene.NodeAboutToBeRemovedEvent, self._remove_hierarchy_item
        )

        self._observations.add_for_node(
            self.scene, self.scene.NodeAddedEvent, self._add_hierarchy_item
        )

        self.slice_logics: dict[str, Any] = {}
        self._layout_logic = slicer.vtkMRMLLayoutLogic()
        self._layout_logic.SetMRMLScene(self.scene)
        self.layout_node = self._layout_logic.GetLayoutNode()
        self.observe_layout(self._add_slice_logics, priority=-1.0)
        self.layout_node.SetViewArrangement(self.layout_node.SlicerLayoutFourUpView)
        self._add_slice_logics()
        self.view_logic = slicer.vtkMRMLViewLogic()
        self.view_logic.SetMRMLApplicationLogic(self.logic)
        self.view_logic.SetMRMLScene(self.scene)
        self.view_logic.SetName(THREE_D)
        self.logic.GetViewLogics().AddItem(self.view_logic)

    def observe_layout(self, react: Callable[[], object], priority: float = -2.0) -> None:
        """Called after the layout's slice nodes and their logics exist."""
        self._observations.add(self.layout_node, "ModifiedEvent", react, priority)

    def view_rows(self) -> list[list[str]]:
        """The names of the current layout's views, row by row. `THREE_D` names the 3D one."""
        root = ET.fromstring(self.layout_node.GetCurrentLayoutDescription() or "<layout/>")
        rows = ([view.get("singletontag", "") for view in item.iter("view")] for item in root)
        return [row for row in rows if row]

    @property
    def has_models(self) -> bool:
        """Whether a 3D view would have anything to show. The slices' own planes do not count."""
        models = slicer.util.getNodesByClass("vtkMRMLModelNode", self.scene)
        return any(not model.GetHideFromEditors() for model in models)

    def observe_models(self, react: Callable[[], object]) -> None:
        for event in (self.scene.NodeAddedEvent, self.scene.NodeRemovedEvent):
            self._observations.add_for_node(
                self.scene, event, lambda node: node.IsA("vtkMRMLModelNode") and react()
            )

    def add_volume(self, volume: qsmkit.Volume, name: str) -> nodes.Node:
        """A volume of zeros and one other value becomes a label map."""
        data = volume.data
        is_mask = data.max() > 0 and np.array_equal(data != 0, data == data.max())
        kind = nodes.LABEL_MAP if is_mask else nodes.SCALAR_VOLUME
        node = nodes.new_volume_node(self.scene, name, kind)
        nodes.fill_node(node, nodes.reversed_axes(volume.with_data(data > 0 if is_mask else data)))
        if not is_mask:
            display.fit_window(node, data)
        return node

    def save_scene(self, path: Path) -> None:
        with staged_outputs(path.parent) as staging:
            if not self.scene.WriteToMRB(str(staging.resolve() / path.name)):
                raise OSError("the scene could not be packed")

    def open_scene(self, path: Path) -> None:
        damaged = qsmkit.InputError(
            path, "it is missing, damaged, or not a scene bundle", "Choose a saved .mrb file"
        )
        if not zipfile.is_zipfile(path):  # Reading clears the scene first, even if it then fails.
            raise damaged
        if not self.scene.ReadFromMRB(str(path.resolve()), True):
            raise damaged

    def close(self) -> None:
        # VTK would otherwise call back into objects that Python is tearing down.
        self._observations.clear()
        self._folder.cleanup()

    def _add_hierarchy_item(self, node: nodes.Node) -> None:
        """On the desktop, a new volume is at the hierarchy's top level at once."""
        if node.IsA("vtkMRMLVolumeNode") and not self.scene.IsBatchProcessing():
            hierarchy = self.scene.GetSubjectHierarchyNode()
            hierarchy.CreateItem(hierarchy.GetSceneItemID(), node)

    def _remove_hierarchy_item(self, node: nodes.Node) -> None:
        """On the desktop, the subject hierarchy's Qt plug-ins do this."""
        if node.IsA("vtkMRMLStorableNode") and not self.scene.IsClosing():
            hierarchy = self.scene.GetSubjectHierarchyNode()
            if item := hierarchy.GetItemByDataNode(node):
                hierarchy.RemoveItem(item, False)

    def _add_slice_logics(self) -> None:
        for name in (name for row in self.view_rows() for name in row):
            slice_node = self.scene.GetSingletonNode(name, "vtkMRMLSliceNode")
            if slice_node is not None and name not in self.slice_logics:
                logic = self.slice_logics[name] = slicer.vtkMRMLSliceLogic()
                logic.SetMRMLApplicationLogic(self.logic)
                logic.SetMRMLScene(self.scene)
                logic.SetSliceNode(slice_node)
                self.logic.GetSliceLogics().AddItem(logic)
