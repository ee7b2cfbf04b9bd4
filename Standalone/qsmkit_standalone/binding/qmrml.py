"""`slicer.qMRMLNodeComboBox`, with the desktop's defaults and members that Python sees there."""

from __future__ import annotations

from typing import Any

import qt
import slicer.util

from qsmkit_standalone.binding.slots import PythonSignal


def _option(name: str) -> property:
    def write(widget: Any, value: Any) -> None:
        widget._options[name] = tuple(value) if isinstance(value, list) else value
        widget._rebuild()

    return property(lambda widget: widget._options[name], write)


class _Filter:
    """What `sortFilterProxyModel` returns."""

    __slots__ = ("_options", "_rebuild")
    hiddenNodeIDs = _option("hiddenNodeIDs")

    def __init__(self, selector: qMRMLNodeComboBox) -> None:
        self._options, self._rebuild = selector._options, selector._rebuild


class qMRMLNodeComboBox(qt.QWidget):
    nodeTypes, showChildNodeTypes = _option("nodeTypes"), _option("showChildNodeTypes")
    noneEnabled, noneDisplay = _option("noneEnabled"), _option("noneDisplay")
    addEnabled, removeEnabled = _option("addEnabled"), _option("removeEnabled")

    def __init__(self) -> None:
        super().__init__()
        self._options: dict[str, Any] = {
            "nodeTypes": (),
            "showChildNodeTypes": True,
            "noneEnabled": False,
            "noneDisplay": "None",
            "addEnabled": True,
            "removeEnabled": True,
            "hiddenNodeIDs": (),
        }
        self._scene: Any = None
        self._ids: list[str] = []
        self._listed: list[tuple[str, str]] = []
        self._current = ""
        self._changed = PythonSignal(self)
        self._box = qt.QComboBox()
        self._box.sizeAdjustPolicy = qt.QComboBox.AdjustToMinimumContentsLengthWithIcon
        layout = qt.QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._box)
        self._box.currentIndexChanged.connect(lambda index: self.setCurrentNodeID(self._ids[index]))
        self.enabled = False

    @property
    def currentNodeIDChanged(self) -> PythonSignal:
        return self._changed

    @property
    def currentNodeID(self) -> str:
        return self._current

    def setMRMLScene(self, scene: Any) -> None:
        self._scene = scene
        for event in (scene.NodeAddedEvent, scene.NodeRemovedEvent, scene.EndBatchProcessEvent):
            scene.AddObserver(event, lambda *_: self._rebuild())
        self.enabled = True
        self._rebuild()

    def sortFilterProxyModel(self) -> _Filter:
        return _Filter(self)

    def currentNode(self) -> Any:
        return self._scene.GetNodeByID(self._current) if self._current else None

    def setCurrentNodeID(self, node_id: str) -> None:
        chosen = node_id if node_id in self._ids else ""
        self._box.blockSignals(True)
        self._box.currentIndex = self._ids.index(chosen) if chosen in self._ids else -1
        self._box.blockSignals(False)
        if chosen != self._current:
            self._current = chosen
            self._changed.emit(chosen)

    def _rebuild(self) -> None:
        if self._scene is None or self._scene.IsBatchProcessing():
            return
        entries = {"": self.noneDisplay} if self.noneEnabled else {}
        entries |= {node.GetID(): node.GetName() for node in self._offered()}
        listed, self._listed = self._listed, list(entries.items())
        if listed == self._listed and (self._current in entries or not entries):
            return  # Most nodes that come or go are of no concern to this selector.
        self._ids, shown = list(entries), (self._box.currentIndex, self._box.currentText)
        self._box.blockSignals(True)
        self._box.clear()
        self._box.addItems(list(entries.values()))
        self._box.blockSignals(False)
        # As on the desktop, losing the chosen node selects another one, not "None".
        lost = self._current not in entries
        self.setCurrentNodeID(self._ids[-1] if lost and self._ids else self._current)
        if not lost and self._current and shown != (self._box.currentIndex, self._box.currentText):
            self._changed.emit(self._current)  # The desktop's follows the row and text, not the ID.

    def _offered(self) -> list[Any]:
        """In the scene's order. Asking by class skips its many colour tables."""
        typed = {node for name in self.nodeTypes for node in slicer.util.getNodesByClass(name)}
        return sorted(filter(self._offers, typed), key=self._scene.GetNodes().IsItemPresent)

    def _offers(self, node: Any) -> bool:
        if node.GetHideFromEditors() or node.GetID() in self._options["hiddenNodeIDs"]:
            return False
        return self.showChildNodeTypes or node.GetClassName() in self.nodeTypes
