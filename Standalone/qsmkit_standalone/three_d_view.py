"""Slicer's 3D view in a PySide6 widget. It draws models, such as fibres."""

from __future__ import annotations

from typing import Any

import slicer
import vtk
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QLabel, QVBoxLayout, QWidget
from vtkmodules.qt.QVTKRenderWindowInteractor import QVTKRenderWindowInteractor

_DISPLAYABLE_MANAGERS = (
    "vtkMRMLCameraDisplayableManager",
    "vtkMRMLModelDisplayableManager",
)


class ThreeDView(QWidget):
    """Dragging turns the view, and the wheel zooms."""

    def __init__(self, view_node: Any, application_logic: Any) -> None:
        super().__init__()
        title = QLabel("3D  ·  Drag to turn")
        title.setStyleSheet("background: rgb(116,131,233); color: black; padding: 2px")
        self.canvas = QVTKRenderWindowInteractor(self)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(title)
        layout.addWidget(self.canvas, 1)

        self._renderer, window = vtk.vtkRenderer(), self.canvas.GetRenderWindow()
        window.SetMultiSamples(0)
        window.AddRenderer(self._renderer)
        factory = slicer.vtkMRMLThreeDViewDisplayableManagerFactory.GetInstance()
        factory.SetMRMLApplicationLogic(application_logic)
        for name in _DISPLAYABLE_MANAGERS:
            if not factory.IsDisplayableManagerRegistered(name):
                factory.RegisterDisplayableManager(name)
        self._managers = factory.InstantiateDisplayableManagers(self._renderer)
        self._managers.SetMRMLDisplayableNode(view_node)
        window.GetInteractor().SetInteractorStyle(vtk.vtkInteractorStyleUser())
        self._mouse = slicer.vtkMRMLThreeDViewInteractorStyle()
        self._mouse.SetDisplayableManagers(self._managers)
        self._mouse.SetInteractor(window.GetInteractor())

        self._redraw_timer = QTimer(self, singleShot=True, interval=0)
        self._redraw_timer.timeout.connect(self._redraw)
        self._tag = self._managers.AddObserver("UpdateEvent", lambda *_: self._redraw_timer.start())
        self.canvas.Initialize()

    def release(self) -> None:
        self._redraw_timer.stop()
        self._managers.RemoveObserver(self._tag)
        self._managers.SetMRMLDisplayableNode(None)
        self.canvas.Finalize()

    def _redraw(self) -> None:
        self._renderer.ResetCameraClippingRange()
        self.canvas.update()
