"""Streak sources and reconstructions: the requests for the worker, and its results as nodes."""

from __future__ import annotations

import numpy as np

from DipoleletViewerLib.scene.logic import ViewerLogic
from DipoleletViewerLib.scene.state import read_sources
from qsmkit import InputError, Source, Volume
from qsmkit.core.space.volume import Vector
from qsmkit.dipolelets.sources import TRUE_SOURCE
from qsmkit.worker.exchange import Parcel
from qsmkit.worker.tasks import pack_field
from QSMToolkitLib.scene import display, nodes
from QSMToolkitLib.scene.nodes import Node

_IGNORED, _KEPT_SOURCE, _KEPT_OTHER = (1.0, 0.25, 0.2), (0.2, 0.9, 0.3), (0.93, 0.5, 0.93)


class StreakLogic:
    def __init__(self, viewer: ViewerLogic) -> None:
        self._viewer, self._store = viewer, viewer.store

    def search_request(self) -> Parcel:
        settings = self._viewer.state.source_settings.to_dict()
        return pack_field(self._viewer.prepared(), {"settings": settings})

    def take_sources(self, result: Parcel) -> None:
        """Store a search's result. A spot that was overruled before stays overruled."""
        state = self._viewer.state
        earlier = zip(state.sources or (), state.excluded, strict=True)
        overruled = {old.position: tick for old, tick in earlier if tick != old.is_error}
        sources = read_sources(result.values["sources"])
        node = self._output("Sources", "streak sources", result.volumes["labels"], nodes.LABEL_MAP)
        nodes.record_provenance(node, "source finder", parameters=state.source_settings.to_dict())
        self._viewer.update(
            sources=sources,
            excluded=tuple(overruled.get(new.position, new.is_error) for new in sources),
            near_cone_share=result.values["share"],
        )
        self.show_outlines()

    def set_excluded(self, index: int, excluded: bool) -> None:
        ticks = list(self._viewer.state.excluded)
        ticks[index] = excluded
        self._viewer.update(excluded=tuple(ticks))
        self.show_outlines()

    def show_outlines(self) -> None:
        state, node = self._viewer.state, self._store.reference("Sources")
        if node is not None:
            spots = enumerate(zip(state.sources or (), state.excluded, strict=True), start=1)
            labels = [_label(rank, source, excluded=tick) for rank, (source, tick) in spots]
            display.colour_labels(node, labels)
        self._viewer.views.outline(node if state.outline and state.sources else None)

    def jump_to(self, index: int) -> None:
        source = (self._viewer.state.sources or ())[index]
        self._viewer.views.jump_to(nodes.to_world(self._viewer.inputs.field, source.position))

    def reconstruction_request(self) -> Parcel:
        state, node = self._viewer.state, self._store.reference("Sources")
        if node is None:
            raise InputError("Streak sources", "their label map was deleted", "Press Search again")
        labels = nodes.volume_from_node(node, frame=self._viewer.inputs.field)
        ignored = [rank for rank, excluded in enumerate(state.excluded, start=1) if excluded]
        values = {"method": state.method, "parameters": state.parameters, "ignored": ignored}
        request = pack_field(self._viewer.prepared(), values)
        excluded = labels.with_data(np.isin(labels.data, ignored))
        return Parcel(request.values, {**request.volumes, "excluded": excluded})

    def take_maps(self, request: Parcel, result: Parcel) -> None:
        for role, ignored in (("Before", []), ("After", request.values["ignored"])):
            key = role.lower()
            node = self._output(role, f"QSM {key}", result.volumes[key], nodes.SCALAR_VOLUME)
            nodes.record_provenance(node, **result.values[key], ignored_sources=ignored)
            display.present_as_susceptibility(node)

    @property
    def has_maps(self) -> bool:
        return None not in (self._store.reference("Before"), self._store.reference("After"))

    def compare(self) -> None:
        self._viewer.views.compare(self._store.reference("Before"), self._store.reference("After"))

    def _output(self, role: str, name: str, volume: Volume, class_name: str) -> Node:
        field, node = self._viewer.inputs.field, self._store.reference(role)
        if field is None:
            raise InputError("Volume", "it was deleted during the run", "Load it again")
        if node is None:
            node = nodes.new_volume_node(self._store.scene, name, class_name)
            self._store.set_reference(role, node)
        nodes.fill_node(node, volume, frame=field)
        nodes.put_in_folder(node, f"{field.GetName()} results")
        return node


def _label(rank: int, source: Source, *, excluded: bool) -> tuple[str, Vector]:
    if excluded:
        return f"{rank} ignored", _IGNORED
    # A user who keeps an error holds it to be a source.
    is_source = source.verdict == TRUE_SOURCE or source.is_error
    return f"{rank} kept", _KEPT_SOURCE if is_source else _KEPT_OTHER
