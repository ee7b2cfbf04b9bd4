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
from QSMToolkitLib.scene import display, no_value, nodes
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
        self._crosshair = self.scene.AddNode(slicer.vtkMRMLCrosshairNode())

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

        self._observations.add(self.scene, self.scene.StartCloseEvent, self._empty_hierarchy)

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

    def observe_cursor(self, react: Callable[[], object]) -> None:
        self._observations.add(self._crosshair, self._crosshair.CursorPositionModifiedEvent, react)

    def under_cursor(self) -> str:
        """The position and each layer's value, as the desktop's Data Probe gives them."""
        pixel, position = [0.0] * 3, [0.0] * 3
        slices = self._crosshair.GetCursorPositionXYZ(pixel)
        if slices is None or not self._crosshair.GetCursorPositionRAS(position):
            return ""
        logic = self.slice_logics[slices.GetLayoutName()]
        sides = (slices.GetAxisLabel(2 * axis + (mm >= 0)) for axis, mm in enumerate(position))
        parts = [", ".join(f"{s} {abs(mm):.1f}" for s, mm in zip(sides, position, strict=True))]
        for layer in (
            logic.GetBackgroundLayer(),
            logic.GetForegroundLayer(),
            logic.GetLabelLayer(),
        ):
            node = layer.GetVolumeNode()
            is_cover = layer is logic.GetForegroundLayer() and no_value.is_covered(
                logic.GetSliceCompositeNode()
            )
            if node is not None and not is_cover:
                voxel = map(round, layer.GetXYToIJKTransform().TransformDoublePoint(pixel))
                parts.append(f"{node.GetName()}: {_reading(node, tuple(voxel))}")
        return "    ".join(parts)

    def add_volume(self, volume: qsmkit.Volume, name: str) -> nodes.Node:
        """A volume of zeros and one other value, or of numbered regions, becomes a label map."""
        data = volume.data
        is_mask = data.max() > 0 and np.array_equal(data != 0, data == data.max())
        is_labels = is_mask or _holds_regions(data)
        kind = nodes.LABEL_MAP if is_labels else nodes.SCALAR_VOLUME
        node = nodes.new_volume_node(self.scene, name, kind)
        stored = data > 0 if is_mask else data.astype(np.int32) if is_labels else data
        nodes.fill_node(node, nodes.reversed_axes(volume.with_data(stored)))
        if not is_labels:
            display.fit_window(node, data)
        return node

    def save_scene(self, path: Path) -> None:
        with staged_outputs(path.parent) as staging:
            if not self.scene.WriteToMRB(str(staging.resolve() / path.name)):
                raise OSError("the scene could not be packed")
        self.scene.InvokeEvent(self.scene.EndSaveEvent)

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

    def _empty_hierarchy(self) -> None:
        """Its items would outlive their nodes, and its folders their scene."""
        self.scene.GetSubjectHierarchyNode().RemoveAllItems(False)

    def _add_slice_logics(self) -> None:
        for name in (name for row in self.view_rows() for name in row):
            slice_node = self.scene.GetSingletonNode(name, "vtkMRMLSliceNode")
            if slice_node is not None and name not in self.slice_logics:
                logic = self.slice_logics[name] = slicer.vtkMRMLSliceLogic()
                logic.SetMRMLApplicationLogic(self.logic)
                logic.SetMRMLScene(self.scene)
                logic.SetSliceNode(slice_node)
                self.logic.GetSliceLogics().AddItem(logic)


def _reading(node: nodes.Node, voxel: tuple[int, ...]) -> str:
    image = node.GetImageData()
    if image is None or not all(
        0 <= n < size for n, size in zip(voxel, image.GetDimensions(), strict=True)
    ):
        return "outside"
    values = np.ravel(slicer.util.arrayFromVolume(node)[voxel[::-1]])
    if display.is_masked(node) and not values.any():
        return "no value"
    unit = node.GetVoxelValueUnits()
    numbers = ", ".join(f"{value:.4g}" for value in values)
    return f"{numbers} {unit.GetCodeMeaning()}" if unit else numbers


def _holds_regions(data: Any) -> bool:
    """Whole numbers that mostly equal a neighbour, which those of a noisy image do not."""
    if not 0 <= data.min() < data.max() < 2**31 or (data != np.rint(data)).any():
        return False
    return bool((data[1:] == data[:-1])[data[1:] > 0].sum() > np.count_nonzero(data) / 2)
