"""What the QSMToolkit module stores in a scene."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from qsmkit.pipeline.settings import RunSettings
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.scans import ScanSource
from QSMToolkitLib.scene.store import Store

STATE_VERSION = 1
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


@dataclass(frozen=True, kw_only=True)
class LastRun:
    """`scan` is the identity of its source, and `folder` holds its nodes. Times are seconds."""

    scan: str = ""
    folder: str = ""
    found: tuple[str, ...] = ()
    verdict: str = ""
    warnings: tuple[str, ...] = ()
    echo_times: tuple[float, ...] = ()
    field_strength: float = 0.0

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> LastRun:
        values: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in stored.items()
        }
        return cls(**values)
