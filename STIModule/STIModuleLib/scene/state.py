"""What the STIModule module stores in a scene."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qsmkit.core.base.methods import method_named
from qsmkit.sti.spread import DEFAULT_METHOD
from qsmkit.sti.tracking import TrackingSettings
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.store import Store

STATE_VERSION = 1
REGIONS = ("mask", "white_matter", "csf", "seeds")


@dataclass(frozen=True, kw_only=True)
class Position:
    """A scan's folder, a field's file or a field's node, with B0's direction if that is known."""

    path: str = ""
    node: Node | None = None
    direction: list[float] | None = None

    @property
    def name(self) -> str:
        return Path(self.path).name or self.path if self.node is None else self.node.GetName()


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """`regions` holds the chosen nodes among `REGIONS`."""

    positions: tuple[Position, ...] = ()
    regions: Mapping[str, Node] = field(default_factory=dict)
    method: str = DEFAULT_METHOD
    parameters: Mapping[str, Any] = field(default_factory=dict)
    tracking: TrackingSettings = field(default_factory=TrackingSettings)

    @property
    def signature(self) -> str:
        """Equal for inputs that register alike, also after the scene is saved and loaded."""
        mask = self.regions.get("mask")
        entries = [
            (one.path, one.node and one.node.GetID(), one.direction) for one in self.positions
        ]
        return json.dumps([entries, mask and mask.GetID()])

    def save(self, store: Store) -> dict[str, Any]:
        for index, position in enumerate(self.positions):
            store.set_reference(f"Field {index}", position.node)
        for role in REGIONS:
            store.set_reference(f"Region {role}", self.regions.get(role))
        return {
            "positions": [{"path": one.path, "direction": one.direction} for one in self.positions],
            "method": self.method,
            "parameters": dict(self.parameters),
            "tracking": self.tracking.to_dict(),
        }

    @classmethod
    def load(cls, stored: Mapping[str, Any], store: Store) -> Inputs:
        if not stored:
            return cls()
        method = method_named("qsmkit.sti.methods", stored["method"])
        listed = enumerate(stored["positions"])
        positions = (Position(**entry, node=store.reference(f"Field {n}")) for n, entry in listed)
        return cls(
            positions=tuple(one for one in positions if one.path or one.node is not None),
            regions={role: node for role in REGIONS if (node := store.reference(f"Region {role}"))},
            method=method.name,
            parameters=method.settings.from_dict(stored["parameters"]).to_dict(),
            tracking=TrackingSettings.from_dict(stored["tracking"]),
        )
