"""Opening a field and showing its bands."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from DipoleletViewerLib.scene.bands import BandNodes
from DipoleletViewerLib.scene.companions import Companions
from DipoleletViewerLib.scene.state import STATE_VERSION, SUSCEPTIBILITY, Inputs, ViewerState
from qsmkit import BandSettings, InputError, LocalField, SourceSettings, prepare_field
from qsmkit.core.machine.memory import require_memory
from qsmkit.core.mri.localfield import usable_voxels
from qsmkit.dipolelets.windows import Band
from qsmkit.report.sections import extent_of
from QSMToolkitLib.scene import display, nodes
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.results import StoredResult
from QSMToolkitLib.scene.store import Store
from QSMToolkitLib.scene.views import SliceViews
from QSMToolkitLib.scene.windows import SharedWindow

_TRANSFORM_BYTES_PER_VOXEL = 32


class ViewerLogic:
    """`state` mirrors the scene's parameter node; `reload` reads it after the scene is replaced."""

    def __init__(self, scene: Any, application_logic: Any) -> None:
        self.store = Store(scene, "DipoleletViewer", STATE_VERSION)
        self.views = SliceViews(scene, application_logic)
        self.bands = BandNodes(self.store, lambda: _prepare(replace(self.inputs, magnitude=None)))
        self.companions = Companions(
            self.store, lambda node: _prepare(replace(self.inputs, field=node, magnitude=None))
        )
        self.window = SharedWindow()
        self.state = ViewerState()

    def reload(self) -> None:
        self.bands.forget()
        self.companions.forget()
        self.window.link([])
        self.state = ViewerState()
        stored = self.store.read()
        try:
            self.state = ViewerState.from_dict(stored)
        except (TypeError, KeyError, ValueError) as error:
            raise self.store.damaged() from error

    def update(self, **changes: Any) -> None:
        self.state = replace(self.state, **changes)
        self.store.write(self.state.to_dict())

    @property
    def inputs(self) -> Inputs:
        return Inputs(
            field=self.store.reference("Field"),
            mask=self.store.reference("Mask"),
            magnitude=self.store.reference("Magnitude"),
            content=self.state.content,
            echo_time=self.state.echo_time,
            field_strength=self.state.field_strength,
        )

    @property
    def is_open(self) -> bool:
        return self.state.generation > 0 and self.store.reference("Field") is not None

    def prepared(self) -> LocalField:
        """A result's field is weighted by its noise, so that its map is that of a run."""
        scan, noise = _prepare(self.inputs), self.result and self.result.node("noise")
        return replace(scan, noise=nodes.volume_from_node(noise)) if noise else scan

    @property
    def result(self) -> StoredResult | None:
        """The result whose local field and final mask are open, if they are one's."""
        inputs = self.inputs
        result = StoredResult.holding(inputs.field) if inputs.content == "ppm" else None
        names = result and (result.name_of(inputs.field), result.name_of(inputs.mask))
        return result if names == ("localfield", "mask") else None

    def open(self, inputs: Inputs) -> None:
        """Take these inputs and show a band. Bad input raises before the scene is touched."""
        scan = _prepare(inputs)
        _require_room(scan.field.name, scan.field.data.shape, self.state.band_settings)
        is_new = inputs.field is not self.inputs.field
        if is_new:  # The maps of the earlier field stay in the scene as they are.
            self.store.set_reference("Before", None)
            self.store.set_reference("After", None)
        if not inputs.gives_same_field(self.inputs):
            self.update(sources=None, excluded=(), locked_limit=None)
            self.views.outline(None)
        self.store.set_reference("Field", inputs.field)
        self.store.set_reference("Mask", inputs.mask)
        self.set_accessories(inputs)
        self.bands.forget()
        self.companions.forget()
        self.update(
            content=inputs.content,
            generation=self.state.generation + 1,
            extent=extent_of(scan.mask).tolist(),
            notices=scan.notices,
        )
        if (result := self.result) is not None:
            choice = result.summary.settings["inversion"].to_dict()
            own = {
                k: v
                for k, v in choice["parameters"].items()
                if k not in SourceSettings.parameters()
            }
            self.update(method=choice["method"], parameters=own)
        self.show_band(self.state.band)
        if is_new:
            self.views.fit()

    def set_accessories(self, inputs: Inputs) -> None:
        """Take those of the inputs that leave the bands as they are."""
        self.store.set_reference("Magnitude", inputs.magnitude)
        self.update(echo_time=inputs.echo_time, field_strength=inputs.field_strength)

    def set_band_settings(self, settings: BandSettings) -> None:
        """Divide k-space anew. Bands are computed again when they are next needed."""
        old, band, field = self.state.band_settings, self.state.band, self.inputs.field
        if field is not None and len(settings.bands) > len(old.bands):
            _require_room(field.GetName(), nodes.volume_from_node(field).data.shape, settings)
        self.update(band_settings=settings, band=band and nearest_band(band, settings))
        self.bands.remove_unused(old, settings)

    def show_band(self, band: Band | None) -> None:
        limit = self.state.locked_limit
        if limit is not None and (last := self.bands.existing(self.state.band)) is not None:
            limit = display.window_limit(last)  # The user may have adjusted it in a view.
        node = self.bands.node(band, self.state)
        self.update(band=band, locked_limit=limit)
        limit = limit or self.bands.limit(band)
        shown = [node, *self.companions.bands(self.state)]
        self.window.link(shown if len(shown) > 1 else [])
        display.set_window(node, -limit, limit)
        if len(shown) > 1 and self.views.rows != len(shown):
            self.views.compare(*shown)
        magnitude = self.inputs.magnitude if self.state.blend else None
        colours = display.GREY if magnitude is None else display.diverging_colours(self.store.scene)
        for row, one in enumerate(shown):
            layers = (one,) if magnitude is None else (magnitude, one, self.state.opacity)
            self.views.show_in_row(row, *layers)
            one.GetDisplayNode().SetAndObserveColorNodeID(colours)

    def set_companions(self, volumes: Sequence[Node]) -> None:
        """Show the same band of these volumes too. They hold what the main volume holds."""
        self.companions.choose(volumes)
        if not volumes:
            self.views.stop_comparing()
        self.show_band(self.state.band)

    def lock_colours(self, locked: bool) -> None:
        shown = self.bands.node(self.state.band, self.state)
        self.update(locked_limit=display.window_limit(shown) if locked else None)
        self.show_band(self.state.band)


def nearest_band(band: Band, settings: BandSettings) -> Band:
    scale = min(max(band[0], 0), settings.scales - 1)
    return scale, min(max(band[1], 0), settings.angles_at(scale) - 1)


def _prepare(inputs: Inputs) -> LocalField:
    if inputs.field is None:
        raise InputError("Volume", "none is chosen", "Choose a field or a susceptibility map")
    field = nodes.volume_from_node(inputs.field)
    mask, magnitude = (
        None if node is None else nodes.volume_from_node(node, frame=inputs.field)
        for node in (inputs.mask, inputs.magnitude)
    )
    if inputs.content == SUSCEPTIBILITY:
        notices: list[str] = []
        values, inside = usable_voxels(field, mask, notices)
        return LocalField(
            field=field.with_data(values), mask=field.with_data(inside), notices=tuple(notices)
        )
    return prepare_field(
        field,
        mask,
        magnitude=magnitude,
        units=inputs.content,
        echo_times=[inputs.echo_time] if inputs.echo_time else [],
        field_strength=inputs.field_strength or None,
    )


def _require_room(name: str, shape: tuple[int, ...], settings: BandSettings) -> None:
    require_memory(name, shape, _TRANSFORM_BYTES_PER_VOXEL + 4 * (len(settings.bands) + 1))
