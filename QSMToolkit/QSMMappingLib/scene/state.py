"""What the QSMToolkit module stores in a scene."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from qsmkit import InputError, Volume
from qsmkit.measuring.regions import Regions
from qsmkit.result.edits import Edits
from qsmkit.result.settings import RunSettings
from QSMToolkitLib.scene import segments
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.scans import ScanSource
from QSMToolkitLib.scene.store import Store

STATE_VERSION = 2
_REFERENCES = {"mask": "Own mask", "regions": "Regions", "reference": "Reference region"}


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """What the user has chosen. `reference_name` is one region of `reference`, or empty for all."""

    source: ScanSource = field(default_factory=ScanSource)
    settings: RunSettings = field(default_factory=RunSettings)
    mask: Node | None = None
    regions: Node | None = None
    reference: Node | None = None
    reference_name: str = ""

    def save(self, store: Store) -> dict[str, Any]:
        for name, role in _REFERENCES.items():
            store.set_reference(role, getattr(self, name))
        return {
            "source": self.source.save(store),
            "steps": self.settings.to_dict(),
            "reference_name": self.reference_name,
        }

    @classmethod
    def load(cls, stored: Mapping[str, Any], store: Store) -> Inputs:
        return cls(
            source=ScanSource.load(stored.get("source", {}), store),
            settings=RunSettings.from_dict(stored.get("steps", {})),
            reference_name=stored.get("reference_name", ""),
            **{name: store.reference(role) for name, role in _REFERENCES.items()},
        )

    def edits(self) -> Edits:
        frame = self.source.frame
        return Edits(
            mask=self.mask and segments.placed_volume(self.mask, frame),
            reference_region=self.reference_region(),
            regions=self.layers(frame),
        )

    def layers(self, frame: Node | None) -> tuple[Regions, ...]:
        """The regions to measure, in the positions of `frame`."""
        return tuple(segments.regions_from_node(self.regions, frame)) if self.regions else ()

    def reference_region(self) -> Volume | None:
        if self.reference is None or not self.reference_name:
            return self.reference and segments.placed_volume(self.reference, self.source.frame)
        for layer in segments.regions_from_node(self.reference, self.source.frame):
            for label, name in layer.listed().items():
                if name == self.reference_name:
                    return layer.labels.with_data(layer.on_grid(layer.labels.grid) == label)
        cause = "this reference region is gone or empty"
        raise InputError(self.reference_name, cause, "Choose another")
