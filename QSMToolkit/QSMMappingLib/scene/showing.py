"""What the views show of the result, and whether they show it at all."""

from __future__ import annotations

from colorsys import hsv_to_rgb
from typing import Any

import numpy as np

from qsmkit import Volume
from qsmkit.engine.outputs import Label, Labels
from qsmkit.steps import MAPS
from QSMMappingLib.scene.logic import MappingLogic
from QSMMappingLib.scene.nuclei import segmentation_of
from QSMToolkitLib.scene import display, nodes
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.results import TRIAL_OF, StoredResult

_PREVIEW = "Preview"
_GOLDEN_TURN = 0.618


class Showing:
    def __init__(self, logic: MappingLogic) -> None:
        self._logic, self._views, self._store = logic, logic.views, logic.store
        self._corrections: Node | None = None

    @property
    def shown(self) -> str:
        """The name of the result's map in the main views, or nothing if they show anything else."""
        result = self._logic.result
        if result is None or self._views.rows > 1:
            return ""
        names = [
            result.name_of(self._node(layers.GetBackgroundVolumeID()))
            or result.name_of(self._node(layers.GetForegroundVolumeID()))
            for layers in self._views.main_layers()
        ]
        return names[0] if names and all(names) else ""

    def is_trial(self, node: Node | None) -> bool:
        """Whether a node is a finished map of the result's own field, but not the result's."""
        result, record = self._logic.result, nodes.provenance(node) if node else {}
        mark = result and result.mark("localfield")
        return bool(mark and record.get(TRIAL_OF) == mark and "parameters" in record)

    @property
    def trial(self) -> Node | None:
        """The trial on view, if there is just one."""
        shown = map(self._views.shown, range(self._views.rows))
        trials = list(filter(self.is_trial, shown))
        return trials[0] if len(trials) == 1 else None

    def show(self, name: str) -> None:
        """A mask or other labels are drawn as outlines over a map."""
        output, node = MAPS[name], self._logic.output(name)
        under = self._logic.output("chi" if output.main else "magnitude")
        self._views.stop_comparing()
        self._views.show(under if isinstance(output, Labels) else node)
        self._views.outline(node if isinstance(output, Labels) else None)

    def outlined(self) -> dict[int, Label]:
        """The legend of the result's labels that the views outline."""
        result, layers = self._logic.result, self._views.main_layers()
        name = result and layers and result.name_of(self._node(layers[0].GetLabelVolumeID()))
        output = MAPS.get(name or "")
        if result and isinstance(output, Labels):
            return dict(output.legend(result.summary.facts(output)))
        return {}

    def outline_regions(self) -> None:
        """Draw the measured regions, each in the `region_colour` of its row."""
        result = self._logic.result
        assert result is not None
        layers, chi = result.summary.edits.regions, result.node("chi")
        if not layers:
            self._views.outline(None)
            return
        image = nodes.volume_from_node(chi)
        drawn, legend = np.zeros(image.data.shape, np.int16), list[Label]()
        for layer in layers:
            listed, labels = layer.listed(), layer.on_grid(image.grid)
            inside = labels > 0
            drawn[inside] = len(legend) + 1 + np.searchsorted(list(listed), labels[inside])
            rows = enumerate(listed.values(), start=len(legend) + 1)
            legend += [Label(name, region_colour(row)) for row, name in rows]
        node = result.own_node("Outlines", nodes.LABEL_MAP, "Measured regions")
        nodes.fill_node(node, image.with_data(drawn), frame=chi)
        display.colour_labels(node, legend)
        self._views.outline(node)

    def hide_other_corrections(self) -> None:
        """A segmentation is drawn over whatever is on view, even over bands or another scan."""
        result, shown = self._logic.result, self._views.shown()
        is_apart = not self.shown and shown is not None and nodes.provenance(shown)
        own = None if is_apart or result is None else segmentation_of(result)
        if own is not self._corrections:  # In between, the user may hide or show it.
            self._corrections = own
            for node in filter(None, map(segmentation_of, StoredResult.all_in(self._store.scene))):
                node.SetDisplayVisibility(node is own)

    def clear(self) -> None:
        """Nothing of the scan before stays on view."""
        self._views.stop_comparing()
        self._views.show(None)
        self._views.outline(None)

    def preview(self, magnitude: Volume, name: str) -> None:
        node = self._store.reference(_PREVIEW) or nodes.new_volume_node(self._store.scene, _PREVIEW)
        self._store.set_reference(_PREVIEW, node)
        node.SetName(f"{name}: first echo")
        nodes.fill_node(node, nodes.reversed_axes(magnitude), frame=self._logic.inputs.source.frame)
        nodes.record_provenance(node, "preview")  # So it is not offered as a part of a scan.
        display.set_window(node, 0, float(np.percentile(magnitude.data[::2, ::2], 99.5)) or 1)
        self._views.show(node)
        self._views.fit()

    def _node(self, identity: str | None) -> Any:
        return self._store.scene.GetNodeByID(identity or "")


def region_colour(row: int) -> tuple[float, float, float]:
    """Neighbouring rows differ most."""
    return hsv_to_rgb((0.1 + _GOLDEN_TURN * (row - 1)) % 1, 0.75, 1.0)
