"""One window and level for several volumes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from QSMToolkitLib.scene import display
from QSMToolkitLib.scene.events import Observations
from QSMToolkitLib.scene.nodes import Node


class SharedWindow:
    """Adjusting any of the linked volumes adjusts the others."""

    def __init__(self) -> None:
        self._observations = Observations()
        self._is_copying = False

    def link(self, volumes: Sequence[Node]) -> None:
        """They start from the first one's window. Those linked before are let go."""
        self._observations.clear()
        for volume in volumes:
            volume.CreateDefaultDisplayNodes()
        for volume in volumes:
            copy = partial(self._copy, volume.GetDisplayNode(), volumes)
            self._observations.add(volume.GetDisplayNode(), "ModifiedEvent", copy)
        if volumes:
            self._copy(volumes[0].GetDisplayNode(), volumes)

    def _copy(self, leader: Node, volumes: Sequence[Node]) -> None:
        if self._is_copying:
            return
        self._is_copying = True
        try:
            window = leader.GetWindowLevelMin(), leader.GetWindowLevelMax()
            for volume in volumes:
                if volume.GetDisplayNode() not in (None, leader):
                    display.set_window(volume, *window)
        finally:
            self._is_copying = False
