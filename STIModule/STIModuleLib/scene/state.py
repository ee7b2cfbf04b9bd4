"""What the STIModule module stores in a scene."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qsmkit.core.base.methods import method_named
from qsmkit.sti.spread import DEFAULT_METHOD
from qsmkit.sti.tracking import TrackingSettings
from QSMToolkitLib.scene.nodes import Node, common_name
from QSMToolkitLib.scene.store import Store

STATE_VERSION = 1
_METHODS = "qsmkit.sti.methods"
_SCALE = ("units", "field_strength", "echo_time")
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
    """`regions` holds the chosen nodes among `REGIONS`.

    Fields are in `units`, which may need B0 in tesla and an echo time in seconds; 0 is unknown.
    """

    positions: tuple[Position, ...] = ()
    units: str = "ppm"
    field_strength: float = 0.0
    echo_time: float = 0.0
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
        scale = [] if self.units == "ppm" else [self.units, self.field_strength, self.echo_time]
        return json.dumps([entries, mask and mask.GetID(), *scale])

    @property
    def choices(self) -> list[Any]:
        """What else a method's result depends on."""
        chosen = (self.regions.get(role) for role in ("white_matter", "csf"))
        settings = method_named(_METHODS, self.method).settings.from_dict(self.parameters)
        return [settings.to_dict(), *(node and node.GetID() for node in chosen)]

    @property
    def head_name(self) -> str:
        """What the positions' names have in common, or else their folder's name."""
        names = [one.name.partition(".")[0] for one in self.positions]
        folders = {Path(one.path).parent.name for one in self.positions if one.path}
        common = re.sub(r"(?i)\W*(position|pos|orientation|ori)$", "", common_name(names))
        return common or (folders.pop() if len(folders) == 1 else "".join(names[:1]))

    def save(self, store: Store) -> dict[str, Any]:
        for index, position in enumerate(self.positions):
            store.set_reference(f"Field {index}", position.node)
        for role in REGIONS:
            store.set_reference(f"Region {role}", self.regions.get(role))
        return {
            "positions": [{"path": one.path, "direction": one.direction} for one in self.positions],
            **{name: getattr(self, name) for name in _SCALE},
            "method": self.method,
            "parameters": dict(self.parameters),
            "tracking": self.tracking.to_dict(),
        }

    @classmethod
    def load(cls, stored: Mapping[str, Any], store: Store) -> Inputs:
        if not stored:
            return cls()
        method = method_named(_METHODS, stored["method"])
        listed = enumerate(stored["positions"])
        positions = (Position(**entry, node=store.reference(f"Field {n}")) for n, entry in listed)
        return cls(
            positions=tuple(one for one in positions if one.path or one.node is not None),
            regions={role: node for role in REGIONS if (node := store.reference(f"Region {role}"))},
            **{name: stored[name] for name in _SCALE if name in stored},
            method=method.name,
            parameters=method.settings.from_dict(stored["parameters"]).to_dict(),
            tracking=TrackingSettings.from_dict(stored["tracking"]),
        )
