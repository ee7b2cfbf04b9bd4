"""What the MPPCADenoise module stores in a scene."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from qsmkit.denoise.denoising import DEFAULT_METHOD
from qsmkit.result.settings import RunSettings
from QSMToolkitLib.scene.nodes import Node
from QSMToolkitLib.scene.scans import ScanSource
from QSMToolkitLib.scene.store import Store

STATE_VERSION = 1
STEPS = ("import", "denoise")


def _defaults() -> RunSettings:
    return RunSettings().choose("denoise", DEFAULT_METHOD)


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """Of the settings, only `STEPS` count. A `noise_map` outranks `noise`; 0 means unknown."""

    source: ScanSource = field(default_factory=ScanSource)
    settings: RunSettings = field(default_factory=_defaults)
    noise: float = 0.0
    noise_map: Node | None = None

    @property
    def signature(self) -> str:
        """Equal for inputs that give the same result, also after the scene is saved and loaded."""
        typed = self.source.echo_times, self.source.field_strength, self.source.b0_direction
        known = self.noise, self.noise_map and self.noise_map.GetName()
        return json.dumps([self.source.identity, typed, self._steps(), known])

    def save(self, store: Store) -> dict[str, Any]:
        store.set_reference("Noise map", self.noise_map)
        return {"source": self.source.save(store), "steps": self._steps(), "noise": self.noise}

    @classmethod
    def load(cls, stored: Mapping[str, Any], store: Store) -> Inputs:
        if not stored:
            return cls()
        return cls(
            source=ScanSource.load(stored["source"], store),
            settings=RunSettings.from_dict(stored["steps"]),
            noise=stored["noise"],
            noise_map=store.reference("Noise map"),
        )

    def _steps(self) -> dict[str, Any]:
        return {step: self.settings[step].to_dict() for step in STEPS}
