"""A module's versioned state and node references, kept in its parameter node."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import Any

import slicer

from qsmkit import InputError
from QSMToolkitLib.scene.nodes import Node, put_in_folder

_STATE = "State"


class Store:
    """Reading never changes the scene: the parameter node is made by the first write."""

    def __init__(self, scene: Any, module_name: str, version: int) -> None:
        self.scene = scene
        self._module_name = module_name
        self._version = version

    def read(self) -> dict[str, Any]:
        node = self._existing()
        text = node.GetParameter(_STATE) if node is not None else ""
        if not text:
            return {}
        try:
            state = dict(json.loads(text))
            is_newer = state.pop("version") > self._version
        except (ValueError, KeyError, TypeError) as error:
            raise self.damaged() from error
        if is_newer:
            raise InputError(
                "The scene",
                f"its {self._module_name} settings come from a newer QSM Toolkit",
                "Update the extension to use them",
            )
        return state

    def damaged(self) -> InputError:
        cause = f"its {self._module_name} settings are damaged"
        return InputError("The scene", cause, "Choose the inputs and run again")

    def write(self, state: Mapping[str, Any]) -> None:
        self._node().SetParameter(_STATE, json.dumps({"version": self._version, **state}))

    def reference(self, role: str) -> Node | None:
        node = self._existing()
        return None if node is None else node.GetNodeReference(role)

    def set_reference(self, role: str, target: Node | None) -> None:
        self._node().SetNodeReferenceID(role, None if target is None else target.GetID())

    def references(self, role: str) -> tuple[Node, ...]:
        node = self._existing()
        if node is None:
            return ()
        found = (
            node.GetNthNodeReference(role, n) for n in range(node.GetNumberOfNodeReferences(role))
        )
        return tuple(target for target in found if target is not None)

    def set_references(self, role: str, targets: Iterable[Node]) -> None:
        node = self._node()
        node.RemoveNodeReferenceIDs(role)
        for target in targets:
            node.AddNodeReferenceID(role, target.GetID())

    def output_node(self, role: str, class_name: str, name: str, folder: str) -> Node:
        """The node that has this role, which is made in the folder if there is none."""
        node = self.reference(role)
        if node is None:
            node = self.scene.AddNewNodeByClass(class_name, self.scene.GenerateUniqueName(name))
            if node.IsA("vtkMRMLVolumeNode"):
                node.CreateDefaultDisplayNodes()
            self.set_reference(role, node)
            put_in_folder(node, folder)
        return node

    def _existing(self) -> Node | None:
        return self.scene.GetSingletonNode(self._module_name, "vtkMRMLScriptedModuleNode")

    def _node(self) -> Node:
        """The node that `ScriptedLoadableModuleLogic.getParameterNode` also returns."""
        node = self._existing()
        if node is None:
            node = slicer.vtkMRMLScriptedModuleNode()
            node.SetSingletonTag(self._module_name)
            node.SetName(self._module_name)
            node = self.scene.AddNode(node)
        node.SetAttribute("ModuleName", self._module_name)
        return node
