"""What the panels share: their jobs, and keeping in step with a scene that is closed or loaded."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import qt

from QSMToolkitLib.scene.events import Observations
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.widgets import unsaved
from QSMToolkitLib.widgets.basics import Widget, column, named, scrolling, single_shot_timer
from QSMToolkitLib.widgets.jobs import JobBar
from QSMToolkitLib.widgets.upkeep import look_after

_LEAST_SIZE = (400, 150)


class Panel:
    """A subclass builds its controls, and then calls `_follow_scene`.

    Its logic has a `store`, and a `reload` that reads the module's state from the scene.
    `unsaved` names a result that closing would lose. Saving or closing the scene empties it.
    """

    def __init__(self, logic: Any) -> None:
        self.logic = logic
        self.jobs = JobBar(self._enable_controls)
        self.unsaved = ""
        self._observations = Observations()
        self._scan_name = named(qt.QLabel(), "scanName")
        self._scan_name.textFormat, self._scan_name.styleSheet = (
            qt.Qt.PlainText,
            "font-weight: bold",
        )
        self._scan_name.setSizePolicy(qt.QSizePolicy.Ignored, qt.QSizePolicy.Fixed)
        # Node selectors list a loaded scene's nodes only a turn of the event loop later.
        self._restore_timer = single_shot_timer(0, self._restore)
        self._nodes_timer = single_shot_timer(50, self._after_nodes_changed)

    def _framed(self, layout: Any) -> Any:
        """A layout that scrolls between the scan's name and the job bar, which stay in view."""
        content = column()
        area = scrolling(content, "panelArea")
        area.setMinimumSize(*_LEAST_SIZE)
        layout.addWidget(self._scan_name)
        layout.addWidget(area, 1)
        layout.addWidget(self.jobs.widget)
        return content.layout()

    def _name_scan(self, name: str) -> None:
        self._scan_name.text = name

    def _follow_scene(self, selectors: Sequence[Widget], timers: Sequence[Any] = ()) -> None:
        """The panel's node selectors, and the timers that must not outlive a scene."""
        self._selectors, self._timers = selectors, (self._nodes_timer, *timers)
        scene = self.logic.store.scene
        look_after(scene)  # A module that was dropped on the window has missed the start-up.
        for events, react in (
            ((scene.StartCloseEvent, scene.StartImportEvent), self._stop),
            ((scene.EndCloseEvent, scene.EndImportEvent), self._reload),
            ((scene.NodeAddedEvent, scene.NodeRemovedEvent), self._nodes_timer.start),
            ((scene.EndCloseEvent, scene.EndSaveEvent), self._forget_unsaved),
        ):
            for event in events:
                self._observations.add(scene, event, react)
        self._observations.add_for_node(scene, scene.NodeAboutToBeRemovedEvent, self._release)
        unsaved.join(self._describe_unsaved)
        self._reload()
        self._restore()

    def cleanup(self) -> None:
        self._stop()
        self._restore_timer.stop()
        self._observations.clear()
        unsaved.leave(self._describe_unsaved)
        # Slicer's Reload only hides a panel, whose selectors would go on reacting to the scene.
        for selector in self._selectors:
            selector.blockSignals(True)

    @property
    def _is_unsettled(self) -> bool:
        """Whether controls are changing because of the scene, and not because of the user."""
        return bool(self._restore_timer.active or self.logic.store.scene.IsBatchProcessing())

    def _restore(self) -> None:
        """Set the controls from the logic."""
        raise NotImplementedError

    def _enable_controls(self) -> None:
        """Called when a job starts or ends."""
        raise NotImplementedError

    def _on_nodes_changed(self) -> None:
        """Called soon after nodes have come or gone."""

    def _describe_unsaved(self) -> str:
        return self.unsaved

    def _forget_unsaved(self) -> None:
        self.unsaved = ""

    def _after_nodes_changed(self) -> None:
        if not self._is_unsettled:
            self._on_nodes_changed()

    def _release(self, node: Node) -> None:
        """Let go of a node that is being deleted; a selector would move on to its neighbour."""
        for selector in self._selectors:
            if selector.currentNode() is node:
                selector.setCurrentNodeID("")

    def _stop(self) -> None:
        self.jobs.stop()
        for timer in self._timers:
            timer.stop()

    def _reload(self) -> None:
        self.jobs.say()
        with self.jobs.reporting_errors():
            self.logic.reload()
        self._restore_timer.start()
