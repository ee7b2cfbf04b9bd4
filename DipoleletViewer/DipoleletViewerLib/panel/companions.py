"""The choice of more volumes whose bands are scrubbed along with the main one's."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from slicer.i18n import tr as _

from DipoleletViewerLib.scene.companions import MOST_COMPANIONS
from QSMToolkitLib.scene.nodes import SCALAR_VOLUME, Node
from QSMToolkitLib.widgets.basics import node_selector, section, select, when_chosen


class CompanionSection:
    def __init__(self, parent_layout: Any, on_change: Callable[[list[Node]], object]) -> None:
        self.box, layout = section(
            _("Compare with"), parent_layout, collapsed=True, name="Compare with"
        )
        tooltip = _("Another volume of the same kind. Its band shows in a row of views of its own.")
        self.selectors = [
            node_selector(f"companion{index}", tooltip, [SCALAR_VOLUME], _("None"))
            for index in range(MOST_COMPANIONS)
        ]
        for index, selector in enumerate(self.selectors):
            layout.addRow(_("Row {index}").format(index=index + 2), selector)
            when_chosen(selector, lambda: on_change(self._chosen()))

    def show(self, volumes: Sequence[Node]) -> None:
        if list(volumes) != self._chosen():
            for selector, volume in zip(
                self.selectors, [*volumes, *[None] * MOST_COMPANIONS], strict=False
            ):
                select(selector, volume)

    def _chosen(self) -> list[Node]:
        return [node for selector in self.selectors if (node := selector.currentNode()) is not None]
