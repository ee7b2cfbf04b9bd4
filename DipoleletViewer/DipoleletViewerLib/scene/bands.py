"""The bands as volume nodes, each computed when it is first needed after a change."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from DipoleletViewerLib.scene.state import ViewerState
from qsmkit import BandSettings, Dipolelets, LocalField
from qsmkit.core.space.volume import Array
from qsmkit.dipolelets.windows import Band
from qsmkit.dipolelets.wording import angle_name, scale_name
from qsmkit.engine.windows import symmetric_limit
from QSMToolkitLib.scene import display, nodes
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.store import Store

BAND_METHOD = "dipole-let band"


def all_bands(settings: BandSettings) -> list[Band | None]:
    return [*settings.bands, None]


class BandNodes:
    """A node records the settings behind it, so one that is out of date is known even on reload."""

    def __init__(self, store: Store, prepared: Callable[[], LocalField]) -> None:
        self._store, self._prepared = store, prepared
        self._cached: tuple[LocalField, Dipolelets] | None = None

    def forget(self) -> None:
        self._cached = None

    def existing(self, band: Band | None) -> Node | None:
        return self._store.reference(_role(band))

    def outdated(self, state: ViewerState) -> list[Band | None]:
        return [band for band in all_bands(state.band_settings) if not self.is_current(band, state)]

    def is_current(self, band: Band | None, state: ViewerState) -> bool:
        node = self.existing(band)
        return node is not None and nodes.provenance(node).get("parameters") == _recipe(band, state)

    def node(self, band: Band | None, state: ViewerState) -> Node:
        if not self.is_current(band, state):
            self._compute(band, state)
        return self.existing(band)

    def limit(self, band: Band | None) -> float:
        """The colour limit that suits this computed band."""
        return float(nodes.provenance(self.existing(band))["limit"])

    def energy_shares(self, state: ViewerState) -> dict[Band | None, float]:
        """Each band's part of the summed energy inside the mask; empty while any is out of date."""
        if self.outdated(state):
            return {}
        bands = all_bands(state.band_settings)
        energies = [nodes.provenance(self.existing(band))["energy"] for band in bands]
        return {band: energy / sum(energies) for band, energy in zip(bands, energies, strict=True)}

    def remove_unused(self, old: BandSettings, new: BandSettings) -> None:
        for band in set(old.bands) - set(new.bands):
            if (node := self.existing(band)) is not None:
                nodes.remove_volume_node(node)

    def _compute(self, band: Band | None, state: ViewerState) -> None:
        if self._cached is None:
            scan = self._prepared()
            self._cached = scan, Dipolelets(scan.field)
        scan, transform = self._cached
        values = band_values(transform, band, state.band_settings)

        field, node = self._store.reference("Field"), self.existing(band)
        if node is None:
            # A scene loads in the order that it was made, and a legend needs its table first.
            display.diverging_colours(self._store.scene)
            node = nodes.new_volume_node(self._store.scene, "Band")
            self._store.set_reference(_role(band), node)
            display.set_unit(node, "ppm")
        inside = values[scan.mask.data]
        limit = symmetric_limit(inside)
        display.set_window(node, -limit, limit)
        nodes.fill_node(node, scan.field.with_data(values), frame=field)
        node.SetName(band_name(band, state.band_settings, scan.field.grid.mean_voxel_size))
        nodes.put_in_folder(node, f"{scan.field.name} bands")
        energy = float(np.square(inside, out=inside).sum(dtype=np.float64))
        nodes.record_provenance(
            node, BAND_METHOD, parameters=_recipe(band, state), energy=energy, limit=limit
        )


def band_values(transform: Dipolelets, band: Band | None, settings: BandSettings) -> Array:
    transform.settings = settings
    return transform.coarse() if band is None else transform.band(*band)


def is_band(node: Node) -> bool:
    return bool(nodes.provenance(node).get("method") == BAND_METHOD)


def _role(band: Band | None) -> str:
    return "Coarse" if band is None else f"Band_j{band[0]}_m{band[1]}"


def band_name(band: Band | None, settings: BandSettings, voxel_size: float) -> str:
    if band is None:
        return "Band coarse"
    scale, angle = band
    return f"Band j{scale} m{angle} ({scale_name(scale, voxel_size)}, {angle_name(band, settings)})"


def _recipe(band: Band | None, state: ViewerState) -> dict[str, Any]:
    """Exactly the settings on which this band depends, in the form that JSON gives back."""
    settings = state.band_settings
    if band is None:
        return {"generation": state.generation, "scales": settings.scales}
    return {
        "generation": state.generation,
        "band": list(band),
        "thresholds": list(settings.thresholds_at(band[0])),
        "widths": list(settings.widths),
        "transition": settings.transition,
    }
