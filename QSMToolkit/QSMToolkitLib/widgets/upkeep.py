"""What our nodes need from the application, whichever module is open."""

from __future__ import annotations

from functools import partial
from itertools import chain
from typing import Any

import slicer

from QSMToolkitLib.scene import display, no_value
from QSMToolkitLib.scene.events import Observations
from QSMToolkitLib.scene.fibres import FibreGuard
from QSMToolkitLib.scene.layouts import ARRANGEMENTS, ROWS
from QSMToolkitLib.scene.nodes import Node

_NARROWEST_VIEW_PIXELS = 200
_observations = Observations()
_covered_views: set[str] = set()


def look_after(scene: Any) -> None:
    """Doing so twice changes nothing."""
    _observations.clear()
    for tend in (display.update_stored_tables, no_value.resume):
        _observations.add(scene, scene.EndImportEvent, partial(tend, scene))
        tend(scene)
    if (fibres := FibreGuard(scene)).layers is not None:
        _observations.add(fibres.layers, "ModifiedEvent", fibres.follow)
    if (crosshair := scene.GetFirstNodeByClass("vtkMRMLCrosshairNode")) is not None:
        moved = crosshair.CursorPositionModifiedEvent
        _observations.add(crosshair, moved, partial(_aim_window_tool, crosshair))
    if (layout := scene.GetFirstNodeByClass("vtkMRMLLayoutNode")) is not None:
        # Last in line, when the layout's views exist.
        _observations.add(layout, "ModifiedEvent", partial(_let_views_narrow, layout), -100.0)


def _let_views_narrow(layout: Node) -> None:
    """Three views with full title bars would push the window off a laptop's screen."""
    width = _NARROWEST_VIEW_PIXELS if layout.GetViewArrangement() in ARRANGEMENTS.values() else 0
    for widget in filter(None, map(_slice_widget, chain(*ROWS))):
        widget.setMinimumWidth(width)


def _slice_widget(name: str) -> Any:
    manager = slicer.app.layoutManager()
    return None if manager is None else manager.sliceWidget(name)


def _aim_window_tool(crosshair: Node) -> None:
    """Slicer's window/level tool takes the foreground if there is one, but a cover is not meant."""
    slices = crosshair.GetCursorPositionXYZ([0.0, 0.0, 0.0])
    if slices is None:
        return
    name = slices.GetLayoutName()
    layers = crosshair.GetScene().GetSingletonNode(name, "vtkMRMLSliceCompositeNode")
    is_covered = layers is not None and no_value.is_covered(layers)
    if is_covered == (name in _covered_views):
        return
    if (widget := _slice_widget(name)) is not None:
        tool = widget.sliceView().displayableManagerByClassName(
            "vtkMRMLScalarBarDisplayableManager"
        )
        tool.SetAdjustForegroundWindowLevelEnabled(not is_covered)
        _covered_views.symmetric_difference_update({name})
