"""What passes between a panel and the worker: a job folder with JSON values and plain arrays."""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from qsmkit.core.base.errors import Cancelled
from qsmkit.core.space.volume import Volume

Event = dict[str, Any]

REQUEST, RESULT, PREVIEW, CANCEL = "request", "result", "preview", "cancel"
_SECONDS_BETWEEN_PREVIEWS = 0.15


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


class Channel:
    """A job's `Progress` callback, which can also send the panel a result so far."""

    def __init__(self, folder: Path, send: Callable[[Event], None]) -> None:
        self._folder, self._send = folder, send
        self._next_preview = 0.0

    def __call__(self, fraction: float, stage: str) -> None:
        if (self._folder / CANCEL).exists() or not self._folder.exists():
            raise Cancelled
        self._send({"event": "progress", "fraction": fraction, "stage": stage})

    def preview(self, make: Callable[[], Parcel]) -> None:
        """Skipped while the panel has not taken the last one, so that it cannot fall behind."""
        if time.monotonic() >= self._next_preview and not (self._folder / PREVIEW).exists():
            make().save(self._folder / PREVIEW)
            self._send({"event": "preview"})
            self._next_preview = time.monotonic() + _SECONDS_BETWEEN_PREVIEWS
