"""What passes between a panel and the worker: a job folder with JSON values and plain arrays."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from qsmkit.core.volume import Volume

REQUEST, RESULT, CANCEL = "request", "result", "cancel"


@dataclass(frozen=True)
class Parcel:
    values: Mapping[str, Any] = field(default_factory=dict)
    volumes: Mapping[str, Volume] = field(default_factory=dict)

    def save(self, folder: Path) -> None:
        folder.mkdir()
        headers = {}
        for role, volume in self.volumes.items():
            np.save(folder / f"{role}.npy", volume.data, allow_pickle=False)
            headers[role] = {
                "affine": volume.affine.tolist(),
                "b0_direction": volume.b0_direction,
                "name": volume.name,
            }
        index = json.dumps({"values": self.values, "volumes": headers})
        (folder / "index.json").write_text(index, encoding="ascii")

    @classmethod
    def load(cls, folder: Path) -> Parcel:
        index = json.loads((folder / "index.json").read_bytes())
        volumes = {
            role: Volume(np.load(folder / f"{role}.npy", allow_pickle=False), **header)
            for role, header in index["volumes"].items()
        }
        return cls(index["values"], volumes)
