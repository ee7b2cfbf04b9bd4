"""A button after which one click in a slice view gives a position."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qsmkit.core.space.volume import Vector
from QSMToolkitLib.scene.events import Observations
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.widgets import basics

_POINTS = "vtkMRMLMarkupsFiducialNode"


class PointPicker:
    """It borrows Slicer's mode for placing a point. `on_pick` gets the position in the world."""

    def __init__(
        self, scene: Any, text: str, name: str, tooltip: str, on_pick: Callable[[Vector], object]
    ) -> None:
        self._scene, self._on_pick = scene, on_pick
        self._points: Node | None = None
        self._observations = Observations()
        self.button = basics.button(text, name, tooltip, self._on_button)
        self.button.checkable = True
        # The point cannot be removed while the view is still placing it.
        self._end_timer = basics.single_shot_timer(0, self._on_end)

    def stop(self) -> None:
        points, self._points = self._points, None
        self._observations.clear()
        self._end_timer.stop()
        self.button.checked = False
        if points is not None and points.GetScene() is not None:
            self._interaction.SwitchToViewTransformMode()
            self._scene.RemoveNode(points)

    @property
    def _interaction(self) -> Node:
        return self._scene.GetSingletonNode("Singleton", "vtkMRMLInteractionNode")

    def _on_button(self) -> None:
        if self._points is not None:
            self.stop()
            return
        points = self._points = self._scene.AddNewNodeByClass(_POINTS, "Click to place")
        points.SetSaveWithScene(False)
        points.CreateDefaultDisplayNodes()
        points.GetDisplayNode().SetSaveWithScene(False)
        points.GetDisplayNode().SetPointLabelsVisibility(False)
        selection = self._scene.GetSingletonNode("Singleton", "vtkMRMLSelectionNode")
        selection.SetReferenceActivePlaceNodeClassName(_POINTS)
        selection.SetActivePlaceNodeID(points.GetID())
        interaction = self._interaction
        interaction.SwitchToSinglePlaceMode()
        for subject, event in (
            (points, points.PointPositionDefinedEvent),
            (interaction, interaction.InteractionModeChangedEvent),
        ):
            self._observations.add(subject, event, self._end_timer.start)

    def _on_end(self) -> None:
        points = self._points
        is_placed = points is not None and points.GetNumberOfDefinedControlPoints()
        position = points and is_placed and tuple(points.GetNthControlPointPositionWorld(0))
        self.stop()
        if position:
            self._on_pick(position)
