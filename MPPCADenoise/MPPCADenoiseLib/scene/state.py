"""What the MPPCADenoise module stores in a scene."""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qsmkit import InputError
from qsmkit.denoise.denoising import DEFAULT_METHOD
from qsmkit.result.settings import RunSettings
from QSMToolkitLib.database.adding import subject_of
from QSMToolkitLib.scene.nodes import Node, common_name
from QSMToolkitLib.scene.scans import DATABASE, FOLDER, ScanSource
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

    @property
    def scan_name(self) -> str:
        source = self.source
        if source.kind == DATABASE:
            with suppress(InputError):  # The scan may have left the database.
                return subject_of(source.series).description or "DICOM scan"
            return "DICOM scan"
        if source.kind == FOLDER:
            return Path(source.folder.strip('" ')).name
        names = [node.GetName() for listed in source.nodes.values() for node in listed]
        names += [Path(path).parent.name for listed in source.files.values() for path in listed]
        return common_name(names) or "".join(names[:1])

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
