"""Observing MRML, with one call to stop."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import vtk

from QSMToolkitLib.scene.nodes import Node


class Observations:
    def __init__(self) -> None:
        self._tags: list[tuple[Any, int]] = []

    def add(
        self, subject: Any, event: int | str, react: Callable[[], object], priority: float = 0.0
    ) -> None:
        self._tags.append((subject, subject.AddObserver(event, lambda *_: react(), priority)))

    def add_for_node(self, scene: Any, event: int, react: Callable[[Node], object]) -> None:
        """For a scene's events about one of its nodes."""
        relay = vtk.calldata_type(vtk.VTK_OBJECT)(lambda _scene, _event, node: react(node))
        # First in line, before the widgets that also observe the scene.
        self._tags.append((scene, scene.AddObserver(event, relay, 100.0)))

    def clear(self) -> None:
        for subject, tag in self._tags:
            subject.RemoveObserver(tag)
        self._tags.clear()
