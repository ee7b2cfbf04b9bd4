"""Keeping a panel in step with a scene that is closed or loaded."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from QSMToolkitLib.scene.events import Observations
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.widgets.basics import single_shot_timer
from QSMToolkitLib.widgets.upkeep import look_after


class SceneWatch:
    """Calls `stop` before the scene is replaced and `reload` after.

    `restore` follows a turn of the event loop later, once node selectors list the new nodes.
    `release` is given each node that is about to be deleted.
    """

    def __init__(
        self,
        scene: Any,
        *,
        stop: Callable[[], object],
        reload: Callable[[], object],
        restore: Callable[[], object],
        release: Callable[[Node], object],
    ) -> None:
        look_after(scene)  # A module that was dropped on the window has missed the start-up.
        self._scene, self._stop, self._reload = scene, stop, reload
        self._timer = single_shot_timer(0, restore)
        self.observations = Observations()
        for event in (scene.StartCloseEvent, scene.StartImportEvent):
            self.observations.add(scene, event, stop)
        for event in (scene.EndCloseEvent, scene.EndImportEvent):
            self.observations.add(scene, event, self.reload)
        self.observations.add_for_node(scene, scene.NodeAboutToBeRemovedEvent, release)

    @property
    def is_unsettled(self) -> bool:
        """Whether controls are changing because of the scene, and not because of the user."""
        return bool(self._timer.active or self._scene.IsBatchProcessing())

    def reload(self) -> None:
        self._reload()
        self._timer.start()

    def close(self) -> None:
        self._stop()
        self._timer.stop()
        self.observations.clear()
