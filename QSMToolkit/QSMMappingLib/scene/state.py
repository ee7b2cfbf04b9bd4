"""What the QSMToolkit module stores in a scene."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from qsmkit import InputError, Volume
from qsmkit.io.scans.request import ImportSettings
from qsmkit.measuring.regions import Regions
from qsmkit.measuring.spheres import sphere_on
from qsmkit.result.edits import Edits
from qsmkit.result.settings import RunSettings
from QSMToolkitLib.scene import nodes, segments
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.scans import ScanSource
from QSMToolkitLib.scene.store import Store

STATE_VERSION = 2
_REFERENCES = {"mask": "Own mask", "regions": "Regions", "reference": "Reference region"}

Sphere = tuple[float, float, float, float]
"""R, A, S and the radius, in mm."""


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """What the user has chosen. `reference_name` is one region of `reference`, or empty for all.

    `untuned` is the inversion's method and parameters from before it was tuned to this scan.
    `field_acquisition` is the echo time (s) and B0 (T) of a field under Tune; 0 means unknown.
    """

    source: ScanSource = field(default_factory=ScanSource)
    settings: RunSettings = field(default_factory=RunSettings)
    mask: Node | None = None
    regions: Node | None = None
    reference: Node | None = None
    reference_name: str = ""
    spheres: tuple[Sphere, ...] = ()
    untuned: Mapping[str, Any] | None = None
    field_acquisition: tuple[float, ...] = (0.0, 0.0)

    def save(self, store: Store) -> dict[str, Any]:
        for name, role in _REFERENCES.items():
            store.set_reference(role, getattr(self, name))
        return {
            "source": self.source.save(store),
            "steps": self.settings.to_dict(),
            "reference_name": self.reference_name,
            "spheres": self.spheres,
            "untuned": self.untuned,
            "field_acquisition": self.field_acquisition,
        }

    @classmethod
    def load(cls, stored: Mapping[str, Any], store: Store) -> Inputs:
        return cls(
            source=ScanSource.load(stored.get("source", {}), store),
            settings=RunSettings.from_dict(stored.get("steps", {})),
            reference_name=stored.get("reference_name", ""),
            spheres=tuple(map(tuple, stored.get("spheres", ()))),
            untuned=stored.get("untuned"),
            field_acquisition=tuple(stored.get("field_acquisition", (0.0, 0.0))),
            **{name: store.reference(role) for name, role in _REFERENCES.items()},
        )

    def for_scan(self, source: ScanSource) -> Inputs:
        """Without all that belonged to the scan before: its corrections, regions and tuning."""
        steps = self.settings.choose("import", **ImportSettings().to_dict()).to_dict()
        steps["inversion"] = self.untuned or steps["inversion"]
        return Inputs(source=source, settings=RunSettings.from_dict(steps))

    def tuned(self, settings: RunSettings) -> Inputs:
        untuned = self.untuned or self.settings["inversion"].to_dict()
        return replace(self, settings=settings, untuned=untuned)

    @property
    def recipe(self) -> str:
        """Changes with each choice, other than the settings, that the maps depend on."""
        source = self.source
        typed = source.echo_times, source.field_strength, source.b0_direction
        stamps = [node and segments.stamp(node) for node in (self.mask, self.reference)]
        return json.dumps([typed, self.reference_name, stamps])

    def edits(self, chi: Node | None) -> Edits:
        frame = self.source.frame
        return Edits(
            mask=self.mask and segments.placed_volume(self.mask, frame),
            reference_region=self.reference_region(),
            regions=self.layers(chi or frame, chi),
        )

    def layers(self, frame: Node | None, chi: Node | None) -> tuple[Regions, ...]:
        """The regions to measure, in the positions of `frame`. Spheres take the voxels of `chi`."""
        layers = segments.regions_from_node(self.regions, frame) if self.regions else []
        for number, (r, a, s, radius) in enumerate(self.spheres if chi else (), start=1):
            sphere = sphere_on(nodes.volume_from_node(chi).grid, (r, a, s), radius)
            layers.append(Regions(sphere, {1: f"Sphere {number}, radius {radius:g} mm"}))
        return tuple(layers)

    def reference_region(self) -> Volume | None:
        if self.reference is None or not self.reference_name:
            return self.reference and segments.placed_volume(self.reference, self.source.frame)
        for layer in segments.regions_from_node(self.reference, self.source.frame):
            for label, name in layer.listed().items():
                if name == self.reference_name:
                    return layer.labels.with_data(layer.on_grid(layer.labels.grid) == label)
        cause = "this reference region is gone or empty"
        raise InputError(self.reference_name, cause, "Choose another")
