"""What the slice views show, and where."""

from __future__ import annotations

from typing import Any

import numpy as np
import slicer
import slicer.util
import vtk

from qsmkit.core.space.volume import Vector
from QSMToolkitLib.scene import display, no_value
from QSMToolkitLib.scene.layouts import ARRANGEMENTS, ROWS, register_layouts
from QSMToolkitLib.scene.nodes import Node

_MAIN_VIEWS = ROWS[0]
_LARGE_3D = slicer.vtkMRMLLayoutNode.SlicerLayoutOneUp3DView
_FRONT_LEFT = np.array([-0.85, 0.75, 0.4])


class SliceViews:
    """Slicer's three main slice views, and the rows under them when volumes are compared."""

    def __init__(self, scene: Any, application_logic: Any) -> None:
        self._scene = scene
        self._application_logic = application_logic
        self._has_new_views = False

    def show(self, background: Node, foreground: Node | None = None, opacity: float = 0.0) -> None:
        """Change the main views' volumes, leaving their position and zoom."""
        self._show(_MAIN_VIEWS, background, foreground, opacity)

    def shown(self, row: int = 0) -> Node | None:
        """The background volume of a row's first view."""
        for _, layers in self._views(ROWS[row][:1]):
            return self._scene.GetNodeByID(layers.GetBackgroundVolumeID() or "")
        return None

    def bring_up(self, volume: Node) -> None:
        """Show a volume in the main views, unless a row of views shows it already."""
        if volume not in map(self.shown, range(self.rows)):
            was_empty = self.shown() is None
            self.show(volume)
            if was_empty:
                self.fit()

    def outline(self, labels: Node | None) -> None:
        for slices, layers in self._views(_MAIN_VIEWS):
            slices.SetUseLabelOutline(True)
            layers.SetLabelVolumeID(_id(labels))

    def fit(self) -> None:
        self._application_logic.FitSliceToAll()
        for slices in slicer.util.getNodesByClass("vtkMRMLSliceNode", self._scene):
            _name_orientation(slices)

    def face_front(self) -> None:
        """Point the 3D views at the main views' volume, from the front, the left and above."""
        if (volume := self.shown()) is None:
            return
        bounds = [0.0] * 6
        volume.GetRASBounds(bounds)
        low, high = np.array(bounds[::2]), np.array(bounds[1::2])
        centre = (low + high) / 2
        for camera in slicer.util.getNodesByClass("vtkMRMLCameraNode", self._scene):
            camera.SetFocalPoint(*centre)
            camera.SetPosition(*(centre + np.linalg.norm(high - low) * _FRONT_LEFT))
            camera.SetViewUp(0, 0, 1)
            camera.ResetClippingRange()

    def fit_zoom(self) -> None:
        """Fit the compared volumes into their views, staying on the same slices."""
        views = [slices for slices, _ in self._views(_MAIN_VIEWS)]
        offsets = [slices.GetSliceOffset() for slices in views]
        self._application_logic.FitSliceToAll(False, False)
        for slices, offset in zip(views, offsets, strict=True):
            slices.SetSliceOffset(offset)
        self._has_new_views = False
        self._link_rows()

    @property
    def rows(self) -> int:
        """How many volumes the layout compares, or else 1."""
        layout = self._scene.GetFirstNodeByClass("vtkMRMLLayoutNode")
        counts = {arrangement: count for count, arrangement in ARRANGEMENTS.items()}
        return 1 if layout is None else counts.get(layout.GetViewArrangement(), 1)

    def stop_comparing(self) -> None:
        if self.rows > 1 or self.is_3d_large:
            layout = self._scene.GetFirstNodeByClass("vtkMRMLLayoutNode")
            layout.SetViewArrangement(layout.SlicerLayoutFourUpView)

    @property
    def is_3d_large(self) -> bool:
        layout = self._scene.GetFirstNodeByClass("vtkMRMLLayoutNode")
        return layout is not None and layout.GetViewArrangement() == _LARGE_3D

    def enlarge_3d(self) -> None:
        """Show the 3D view alone, until `stop_comparing` brings the slices back."""
        if (layout := self._scene.GetFirstNodeByClass("vtkMRMLLayoutNode")) is not None:
            layout.SetViewArrangement(_LARGE_3D)

    def jump_to(self, position: Vector) -> None:
        """Move every slice through a point, panning only the views that would not show it."""
        for slices in slicer.util.getNodesByClass("vtkMRMLSliceNode", self._scene):
            slices.JumpSliceByOffsetting(*position)
            x, y = _pixel(slices, position)
            width, height, _ = slices.GetDimensions()
            if not (0.05 * width < x < 0.95 * width and 0.05 * height < y < 0.95 * height):
                slices.JumpSliceByCentering(*position)
        crosshair = self.crosshair()
        crosshair.SetCrosshairRAS(position)
        crosshair.SetCrosshairMode(crosshair.ShowSmallBasic)

    def compare(self, *volumes: Node) -> None:
        """A row of linked views for each of 2 to 4 volumes, placed like the main views.

        Call `fit_zoom` once the views have their sizes. Rows that are new are linked only then.
        """
        layout = self._scene.GetFirstNodeByClass("vtkMRMLLayoutNode")
        if layout is None:  # Slicer without its main window.
            return
        register_layouts(self._scene)
        # On the desktop a new view soon moves to zero, and would take linked views with it.
        self._has_new_views |= not self._views(ROWS[len(volumes) - 1])
        layout.SetViewArrangement(ARRANGEMENTS[len(volumes)])
        for names, volume in zip(ROWS, volumes, strict=False):
            self._show(names, volume, None, 0.0)
        self._link_rows()

    def show_in_row(
        self, row: int, background: Node, foreground: Node | None = None, opacity: float = 0.0
    ) -> None:
        self._show(ROWS[row], background, foreground, opacity)

    def crossing(self) -> Vector | None:
        """Where the three main slices meet, unless two of them are parallel."""
        planes = [
            slicer.util.arrayFromVTKMatrix(s.GetSliceToRAS()) for s, _ in self._views(_MAIN_VIEWS)
        ]
        normals = np.array([plane[:3, 2] for plane in planes])
        if len(planes) < 3 or abs(np.linalg.det(normals)) < 0.1:
            return None
        right, anterior, superior = np.linalg.solve(
            normals, [p[:3, 2] @ p[:3, 3] for p in planes]
        ).tolist()
        return right, anterior, superior

    def crosshair(self) -> Node:
        return self._scene.GetFirstNodeByClass("vtkMRMLCrosshairNode")

    def cursor(self) -> Vector | None:
        """Where the mouse is, if it is in a view."""
        position = [0.0, 0.0, 0.0]
        is_inside = self.crosshair().GetCursorPositionRAS(position)
        return (position[0], position[1], position[2]) if is_inside else None

    def main_nodes(self) -> list[Node]:
        return [slices for slices, _ in self._views(_MAIN_VIEWS)]

    def arrangers(self) -> list[Node]:
        """The nodes that change when the main views are given something else to show."""
        layout = self._scene.GetFirstNodeByClass("vtkMRMLLayoutNode")
        return [*self.main_layers(), *filter(None, [layout])]

    def main_layers(self) -> list[Node]:
        return [layers for _, layers in self._views(_MAIN_VIEWS)]

    def _link_rows(self) -> None:
        leaders = self._views(_MAIN_VIEWS)
        pairs = (pair for row in ROWS[1:] for pair in zip(leaders, self._views(row), strict=False))
        for (leader, leader_layers), (follower, follower_layers) in pairs:
            follower.SetViewGroup(leader.GetViewGroup())
            follower.GetSliceToRAS().DeepCopy(leader.GetSliceToRAS())
            follower.SetXYZOrigin(*leader.GetXYZOrigin())
            width, height, depth = follower.GetFieldOfView()
            zoom = leader.GetFieldOfView()[1] / height
            follower.SetFieldOfView(width * zoom, height * zoom, depth)
            follower.UpdateMatrices()
            _name_orientation(follower)
            for layers in (leader_layers, follower_layers):
                layers.SetLinkedControl(not self._has_new_views)
                layers.SetHotLinkedControl(True)

    def coronal_node(self) -> Node | None:
        return self._scene.GetSingletonNode("Green", "vtkMRMLSliceNode")

    def coronal_centre(self) -> Vector | None:
        if (slices := self.coronal_node()) is None:
            return None
        right, anterior, superior, _ = slices.GetSliceToRAS().MultiplyPoint((0, 0, 0, 1))
        return right, anterior, superior

    def _show(
        self, names: tuple[str, ...], background: Node, foreground: Node | None, opacity: float
    ) -> None:
        cover = no_value.cover_for(background) if foreground is None else None
        if cover is not None:
            foreground, opacity = cover, 1.0
        changed = {background, foreground}
        for _, layers in self._views(names):
            leaving = layers.GetBackgroundVolumeID(), layers.GetForegroundVolumeID()
            changed.update(self._scene.GetNodeByID(identity or "") for identity in leaving)
            # Legends follow a change of volume only while this flag is set.
            layers.SetInteractionFlags(layers.BackgroundVolumeFlag)
            modifying = layers.StartModify()
            layers.SetBackgroundVolumeID(_id(background))
            layers.SetForegroundVolumeID(_id(foreground))
            layers.SetForegroundOpacity(opacity)
            layers.EndModify(modifying)
            layers.SetInteractionFlags(0)
            if cover is not None:
                no_value.keep_together(layers, background, cover)
        for node in changed:
            display.redraw_legend(node)

    def _views(self, names: tuple[str, ...]) -> list[tuple[Node, Node]]:
        classes = ("vtkMRMLSliceNode", "vtkMRMLSliceCompositeNode")
        found = [[self._scene.GetSingletonNode(name, kind) for kind in classes] for name in names]
        return [(slices, layers) for slices, layers in found if None not in (slices, layers)]


def _id(node: Node | None) -> str | None:
    return None if node is None else str(node.GetID())


def _name_orientation(slices: Node) -> None:
    """Slicer logs an error on loading a view whose orientation has no name."""
    if slices.GetOrientation() == slices.GetReformatOrientationName():
        axes = slicer.util.arrayFromVTKMatrix(slices.GetSliceToRAS())[:3, :3]
        slices.AddSliceOrientationPreset("Oblique", slicer.util.vtkMatrixFromArray(axes))
        slices.Modified()


def _pixel(slices: Node, position: Vector) -> tuple[float, float]:
    to_view = vtk.vtkMatrix4x4()
    to_view.DeepCopy(slices.GetXYToRAS())
    to_view.Invert()
    x, y, _, _ = to_view.MultiplyPoint((*position, 1))
    return x, y
