"""Streak sources and reconstructions: the requests for the worker, and its results as nodes."""

from __future__ import annotations

import json
import zlib

import numpy as np

from DipoleletViewerLib.scene.logic import ViewerLogic
from DipoleletViewerLib.scene.state import read_sources
from qsmkit import InputError, Source, Volume
from qsmkit.core.space.resample import resample
from qsmkit.core.space.volume import Vector
from qsmkit.dipolelets.sources import TRUE_SOURCE, excluded_spots
from qsmkit.inversion.reconstruction import inversion_method
from qsmkit.io.inline import to_entry
from qsmkit.measuring.spheres import sphere_on
from qsmkit.worker.exchange import Parcel
from qsmkit.worker.tasks import pack_field
from QSMToolkitLib.scene import display, nodes
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.results import TRIAL_OF

ADDED = "added by you"
IGNORED, KEPT_SOURCE, KEPT_OTHER = (1.0, 0.25, 0.2), (0.2, 0.9, 0.3), (0.93, 0.5, 0.93)
_ADDED_RADIUS_VOXELS = 1.8


class StreakLogic:
    def __init__(self, viewer: ViewerLogic) -> None:
        self._viewer, self._store = viewer, viewer.store

    def search_request(self) -> Parcel:
        settings = self._viewer.state.source_settings.to_dict()
        return pack_field(self._viewer.prepared(), {"settings": settings})

    def take_sources(self, result: Parcel) -> None:
        """Store a search's result. A spot that was overruled or added before stays so."""
        state, stored = self._viewer.state, self._viewer.result
        earlier = list(zip(state.sources or (), state.excluded, strict=True))
        sources, labels = read_sources(result.values["sources"]), result.volumes["labels"]
        ticks = [source.is_error for source in sources]
        if state.sources is None and stored and (chosen := stored.summary.edits.excluded):
            ticks = list(excluded_spots(labels, len(sources), chosen))
        overruled = {old.position: tick for old, tick in earlier if tick != old.is_error}
        node = self._output("Sources", "Spots", labels, nodes.LABEL_MAP)
        nodes.record_provenance(node, "source finder", parameters=state.source_settings.to_dict())
        self._viewer.update(
            sources=sources,
            excluded=tuple(
                overruled.get(s.position, t) for s, t in zip(sources, ticks, strict=True)
            ),
            near_cone_share=result.values["share"],
        )
        for old, tick in earlier:
            if old.verdict == ADDED and tick:
                self.add_spot(old.position)
        self.show_outlines()

    def add_spot(self, position: Vector) -> None:
        """A small sphere to ignore, at a position of the field's own."""
        state, node = self._viewer.state, self._labels_node()
        labels, sources = nodes.volume_from_node(node), state.sources or ()
        grid = labels.grid
        sphere = sphere_on(grid, position, _ADDED_RADIUS_VOXELS * grid.mean_voxel_size)
        inside = (resample(sphere, grid, nearest=True) > 0) & self._viewer.prepared().mask.data
        if not inside.any():
            raise InputError("The spot", "it lies outside the mask", "Click inside the brain")
        painted = np.where(inside, np.int32(len(sources) + 1), labels.data)
        nodes.fill_node(node, labels.with_data(painted))
        size = float(inside.sum() * grid.voxel_volume)
        spot = Source(
            position=position, size_mm3=size, strength=0, verdict=ADDED, unexplained=0, outside=0
        )
        self._viewer.update(sources=(*sources, spot), excluded=(*state.excluded, True))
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
        state, ignored = self._viewer.state, self._ignored()
        labels = nodes.volume_from_node(self._labels_node(), frame=self._viewer.inputs.field)
        values = {"method": state.method, "parameters": state.parameters, "ignored": ignored}
        request = pack_field(self._viewer.prepared(), values | {"wishes": self._wishes()})
        excluded = labels.with_data(np.isin(labels.data, ignored))
        return Parcel(request.values, {**request.volumes, "excluded": excluded})

    def take_maps(self, request: Parcel, result: Parcel) -> None:
        after = {"ignored_sources": request.values["ignored"], "wishes": request.values["wishes"]}
        if (stored := self._viewer.result) is not None:
            excluded = to_entry(nodes.reversed_axes(request.volumes["excluded"]))
            after |= {TRIAL_OF: stored.mark("localfield"), "excluded": excluded}
        method = inversion_method(request.values["method"]).label
        for role, details in (("Before", {"ignored_sources": []}), ("After", after)):
            key = role.lower()
            node = self._output(
                role, f"{role} ({method})", result.volumes[key], nodes.SCALAR_VOLUME
            )
            nodes.record_provenance(node, **result.values[key], **details)
            display.present_as_susceptibility(node)

    @property
    def after(self) -> Node | None:
        """The map without the ticked spots, unless it was made before the last change."""
        node = self._store.reference("Before") and self._store.reference("After")
        record = nodes.provenance(node) if node else {}
        is_current = record.get("ignored_sources") == self._ignored()
        return (
            node if is_current and record.get("wishes", self._wishes()) == self._wishes() else None
        )

    def compare(self) -> None:
        self._viewer.views.compare(self._store.reference("Before"), self.after)

    def hide_outdated(self) -> bool:
        """Take a map that no longer matches the ticks off view, and say whether there is one."""
        node, views = self._store.reference("After"), self._viewer.views
        is_outdated = node is not None and self.after is None
        for row in range(views.rows if is_outdated else 0):
            if views.shown(row) is node:
                views.show_in_row(row, None)
        return is_outdated

    def _ignored(self) -> list[int]:
        return [rank for rank, tick in enumerate(self._viewer.state.excluded, start=1) if tick]

    def _wishes(self) -> int:
        """Changes with the method, the field, and the places of the spots."""
        state = self._viewer.state
        places = [source.position for source in state.sources or ()]
        known = inversion_method(state.method).settings.from_dict(state.parameters).to_dict()
        asked = state.method, known, state.near_cone_share, [places[n - 1] for n in self._ignored()]
        return zlib.crc32(json.dumps(asked).encode())

    def _labels_node(self) -> Node:
        if (node := self._store.reference("Sources")) is None:
            raise InputError("Streak sources", "their label map was deleted", "Press Search again")
        return node

    def _output(self, role: str, name: str, volume: Volume, class_name: str) -> Node:
        field, node = self._viewer.inputs.field, self._store.reference(role)
        if field is None:
            raise InputError("Volume", "it was deleted during the run", "Load it again")
        stored = self._viewer.result
        name = f"{stored.details['name'] if stored else field.GetName()}: {name}"
        if node is None:
            node = nodes.new_volume_node(self._store.scene, name, class_name)
            self._store.set_reference(role, node)
        elif not node.GetName().startswith(name):
            self._viewer.views.stop_comparing()  # Linked views would follow a renamed volume.
            node.SetName(name)
        nodes.fill_node(node, volume, frame=field)
        nodes.put_in_folder(node, f"{field.GetName()} results")
        return node


def _label(rank: int, source: Source, *, excluded: bool) -> tuple[str, Vector]:
    if excluded:
        return f"{rank} ignored", IGNORED
    # A user who keeps an error holds it to be a source.
    is_source = source.verdict == TRUE_SOURCE or source.is_error
    return f"{rank} kept", KEPT_SOURCE if is_source else KEPT_OTHER
