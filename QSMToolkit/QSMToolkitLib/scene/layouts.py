"""Layouts with a row of axial, coronal and sagittal views for each volume that is compared."""

from __future__ import annotations

from typing import Any

import slicer

ROWS = (
    ("Red", "Green", "Yellow"),
    ("Red+", "Green+", "Yellow+"),
    ("Red3", "Green3", "Yellow3"),
    ("Red4", "Green4", "Yellow4"),
)
# By the number of rows. Scenes store these numbers, so they must never change.
ARRANGEMENTS = {2: slicer.vtkMRMLLayoutNode.SlicerLayoutThreeOverThreeView, 3: 7463, 4: 7464}
_COLUMNS = (("Axial", "#F34A33"), ("Coronal", "#6EB04B"), ("Sagittal", "#EDD54C"))


def register_layouts(scene: Any) -> None:
    """Needed before a scene that uses one is loaded."""
    layout = scene.GetFirstNodeByClass("vtkMRMLLayoutNode")
    for count in (3, 4):
        if layout is not None and not layout.IsLayoutDescription(ARRANGEMENTS[count]):
            rows = "".join(map(_row, range(count)))
            layout.AddLayoutDescription(
                ARRANGEMENTS[count], f'<layout type="vertical">{rows}</layout>'
            )


def _row(index: int) -> str:
    views = (
        f'<item><view class="vtkMRMLSliceNode" singletontag="{name}">'
        f'<property name="orientation" action="default">{orientation}</property>'
        f'<property name="viewlabel" action="default">{name[0]}{index + 1}</property>'
        f'<property name="viewcolor" action="default">{colour}</property></view></item>'
        for name, (orientation, colour) in zip(ROWS[index], _COLUMNS, strict=True)
    )
    return f'<item><layout type="horizontal">{"".join(views)}</layout></item>'
