"""What the viewer stores in a scene."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from qsmkit import BandSettings, Source, SourceSettings
from qsmkit.dipolelets.windows import Band
from qsmkit.inversion.reconstruction import DEFAULT_METHOD
from QSMToolkitLib.scene.nodes import Node

STATE_VERSION = 1
SUSCEPTIBILITY = "chi"


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """`content` is the field's unit, or `SUSCEPTIBILITY`. Times are seconds; 0 means unknown."""

    field: Node | None
    mask: Node | None = None
    magnitude: Node | None = None
    content: str = "ppm"
    echo_time: float = 0.0
    field_strength: float = 0.0

    def gives_same_field(self, other: Inputs) -> bool:
        """Whether bands and sources that were found for one also hold for the other."""
        scaling = {"hz": ("field_strength",), "rad": ("field_strength", "echo_time")}
        names = ("field", "mask", "content", *scaling.get(self.content, ()))
        return all(getattr(self, name) == getattr(other, name) for name in names)


@dataclass(frozen=True, kw_only=True)
class ViewerState:
    """`band` is None for the coarse remainder, and `sources` is None until they are searched for.

    `generation` counts the times that a field was opened, to tell its bands from older ones.
    """

    content: str = "ppm"
    echo_time: float = 0.0
    field_strength: float = 0.0
    generation: int = 0
    extent: list[list[float]] = field(default_factory=list)
    notices: tuple[str, ...] = ()

    band_settings: BandSettings = field(default_factory=BandSettings)
    band: Band | None = (0, 0)
    locked_limit: float | None = None
    blend: bool = False
    opacity: float = 0.6

    source_settings: SourceSettings = field(default_factory=SourceSettings)
    sources: tuple[Source, ...] | None = None
    excluded: tuple[bool, ...] = ()
    near_cone_share: float = 0.0
    outline: bool = True

    method: str = DEFAULT_METHOD
    parameters: dict[str, Any] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> ViewerState:
        readers: dict[str, Any] = {
            "notices": tuple,
            "band_settings": BandSettings.from_dict,
            "band": tuple,
            "source_settings": SourceSettings.from_dict,
            "sources": read_sources,
            "excluded": tuple,
        }
        values = dict(stored)
        for name, read in readers.items():
            if values.get(name) is not None:
                values[name] = read(values[name])
        return cls(**values)


def read_sources(entries: list[dict[str, Any]]) -> tuple[Source, ...]:
    read = (Source(**entry) for entry in entries)
    return tuple(replace(source, position=(*source.position,)) for source in read)
