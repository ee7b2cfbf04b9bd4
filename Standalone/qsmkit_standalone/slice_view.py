"""One of Slicer's slice views in a PySide6 widget."""

from __future__ import annotations

from typing import Any

import slicer
import vtk
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QLabel, QSizePolicy, QVBoxLayout, QWidget
from vtkmodules.qt.QVTKRenderWindowInteractor import QVTKRenderWindowInteractor

_WINDOW_TOOL = "vtkMRMLScalarBarDisplayableManager"
_DISPLAYABLE_MANAGERS = (
    "vtkMRMLCrosshairDisplayableManager",
    "vtkMRMLColorLegendDisplayableManager",
    _WINDOW_TOOL,
    "vtkMRMLMarkupsDisplayableManager",
)


class SliceView(QWidget):
    """Dragging sets the window, the wheel moves through slices, and right-dragging zooms."""

    def __init__(self, logic: Any, application_logic: Any) -> None:
        super().__init__()
        self.logic = logic
        self._title = QLabel()
        self._title.setTextFormat(Qt.TextFormat.PlainText)
        self._title.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.canvas = QVTKRenderWindowInteractor(self)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self._title)
        layout.addWidget(self.canvas, 1)

        # The slice logic has already turned voxels into colours from 0 to 255.
        self._mapper, self._actor = vtk.vtkImageMapper(), vtk.vtkActor2D()
        self._mapper.SetColorWindow(255)
        self._mapper.SetColorLevel(127.5)
        self._actor.SetMapper(self._mapper)
        self._actor.GetProperty().SetDisplayLocationToBackground()
        renderer = vtk.vtkRenderer()
        renderer.GetActiveCamera().ParallelProjectionOn()
        renderer.AddViewProp(self._actor)
        self.sides = vtk.vtkCornerAnnotation()
        self.sides.SetMinimumFontSize(14)
        self.sides.SetMaximumFontSize(14)
        self.sides.GetTextProperty().ShadowOn()
        renderer.AddViewProp(self.sides)
        window = self.canvas.GetRenderWindow()
        window.SetMultiSamples(0)
        window.AddRenderer(renderer)

        factory = slicer.vtkMRMLSliceViewDisplayableManagerFactory.GetInstance()
        factory.SetMRMLApplicationLogic(application_logic)
        for name in _DISPLAYABLE_MANAGERS:
            if not factory.IsDisplayableManagerRegistered(name):
                factory.RegisterDisplayableManager(name)
        self._managers = factory.InstantiateDisplayableManagers(renderer)
        self._managers.SetMRMLDisplayableNode(logic.GetSliceNode())
        tool = self.displayableManagerByClassName(_WINDOW_TOOL).GetWindowLevelWidget()
        press = tool.WidgetStateIdle, vtk.vtkCommand.LeftButtonPressEvent, vtk.vtkEvent.NoModifier
        tool.SetEventTranslation(*press, tool.WidgetEventNone)  # It would wait for a mouse mode.
        tool.SetEventTranslationClickAndDrag(
            *press,
            tool.WidgetStateAdjustWindowLevel,
            tool.WidgetEventAlwaysOnAdjustWindowLevelStart,
            tool.WidgetEventAlwaysOnAdjustWindowLevelEnd,
        )
        window.GetInteractor().SetInteractorStyle(vtk.vtkInteractorStyleUser())
        self._mouse = slicer.vtkMRMLSliceViewInteractorStyle()
        self._mouse.SetSliceLogic(logic)
        self._mouse.SetDisplayableManagers(self._managers)
        self._mouse.SetInteractor(window.GetInteractor())

        self._background: tuple[Any, str] = None, ""
        self._redraw_timer = QTimer(self, singleShot=True, interval=0)
        self._redraw_timer.timeout.connect(self._redraw)
        self._observations = [
            (logic, logic.AddObserver("ModifiedEvent", self._request_redraw)),
            (self._managers, self._managers.AddObserver("UpdateEvent", self._request_redraw)),
        ]
        window.GetInteractor().AddObserver("ConfigureEvent", self._on_resize)
        self.canvas.Initialize()
        self._connect_image()

    def sliceView(self) -> SliceView:
        return self

    def displayableManagerByClassName(self, name: str) -> Any:
        return self._managers.GetDisplayableManagerByClassName(name)

    def release(self) -> None:
        self._redraw_timer.stop()
        for subject, tag in self._observations:
            subject.RemoveObserver(tag)
        self._managers.SetMRMLDisplayableNode(None)
        self.canvas.Finalize()

    def _on_resize(self, *_: object) -> None:
        self.logic.ResizeSliceNode(*self.canvas.GetRenderWindow().GetSize())

    def _request_redraw(self, *_: object) -> None:
        self._connect_image()
        self._redraw_timer.start()
        node, (last, last_name) = self.logic.GetBackgroundLayer().GetVolumeNode(), self._background
        self._background = node, node and node.GetName()
        if node is not None and node is last and node.GetName() != last_name:
            # The desktop's view takes a new name for a new choice, and sends it to linked views.
            layers = self.logic.GetSliceCompositeNode()
            self.logic.StartSliceCompositeNodeInteraction(layers.BackgroundVolumeFlag)
            self.logic.EndSliceCompositeNodeInteraction()

    def _connect_image(self) -> None:
        connection = self.logic.GetImageDataConnection()
        self._mapper.SetInputConnection(connection)
        self._actor.SetVisibility(connection is not None)

    def _redraw(self) -> None:
        layers = (self.logic.GetForegroundLayer(), self.logic.GetBackgroundLayer())
        names = [layer.GetVolumeNode().GetName() for layer in layers if layer.GetVolumeNode()]
        slices = self.logic.GetSliceNode()
        where = f"{slices.GetOrientation()} {self.logic.GetSliceOffset():.0f} mm"
        self._title.setText(f"{' over '.join(names)}  ·  {where}" if names else where)
        rightward = slices.GetSliceToRAS().MultiplyPoint((1, 0, 0, 0))
        axis = max(range(3), key=lambda axis: abs(rightward[axis]))
        right = 2 * axis + (rightward[axis] > 0)
        for edge, end in ((self.sides.LeftEdge, right ^ 1), (self.sides.RightEdge, right)):
            self.sides.SetText(edge, slices.GetAxisLabel(end) if names else "")
        red, green, blue = (round(255 * channel) for channel in slices.GetLayoutColor())
        self._title.setStyleSheet(
            f"background: rgb({red},{green},{blue}); color: black; padding: 2px"
        )
        self.canvas.update()
