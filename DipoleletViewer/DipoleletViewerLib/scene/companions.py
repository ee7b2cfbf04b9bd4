"""The current band of up to three more volumes, each in a row of views under the main one."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from DipoleletViewerLib.scene.bands import BAND_METHOD, band_name, band_values
from DipoleletViewerLib.scene.state import ViewerState
from qsmkit import Dipolelets, LocalField
from QSMToolkitLib.scene import display, nodes
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.store import Store

MOST_COMPANIONS = 3


class Companions:
    """Each has one node, which every change of band refills with one inverse FFT."""

    def __init__(self, store: Store, prepare: Callable[[Node], LocalField]) -> None:
        self._store, self._prepare = store, prepare
        self._cached: dict[Node, tuple[int, LocalField, Dipolelets]] = {}

    @property
    def volumes(self) -> tuple[Node, ...]:
        return self._store.references("Companions")

    def choose(self, volumes: Sequence[Node]) -> None:
        """Bad input raises before the scene is touched."""
        self._cached = {volume: self._transformed(volume) for volume in volumes}
        self._store.set_references("Companions", volumes)
        for index in range(len(volumes), MOST_COMPANIONS):
            if (unused := self._store.reference(_role(index))) is not None:
                nodes.remove_volume_node(unused)

    def forget(self) -> None:
        self._cached = {}

    def bands(self, state: ViewerState) -> list[Node]:
        return [self._band(index, volume, state) for index, volume in enumerate(self.volumes)]

    def _band(self, index: int, volume: Node, state: ViewerState) -> Node:
        _, scan, transform = self._cached[volume] = self._transformed(volume)
        values = band_values(transform, state.band, state.band_settings)
        node = self._store.output_node(_role(index), nodes.SCALAR_VOLUME, "Band", "Compared bands")
        nodes.fill_node(node, scan.field.with_data(values), frame=volume)
        name = band_name(state.band, state.band_settings, scan.field.grid.mean_voxel_size)
        node.SetName(f"{volume.GetName()}: {name}")
        display.set_unit(node, "ppm")
        nodes.record_provenance(
            node, BAND_METHOD, band=state.band, parameters=state.band_settings.to_dict()
        )
        return node

    def _transformed(self, volume: Node) -> tuple[int, LocalField, Dipolelets]:
        stamp = volume.GetImageData().GetMTime() if volume.GetImageData() else 0
        if volume in self._cached and self._cached[volume][0] == stamp:
            return self._cached[volume]
        scan = self._prepare(volume)
        return stamp, scan, Dipolelets(scan.field)


def _role(index: int) -> str:
    return f"Companion band {index}"
