"""How a scan was acquired, as far as its headers tell."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

Measured = Literal["echoes", "phase difference", "total field"]


@dataclass(frozen=True, kw_only=True)
class Acquisition:
    """What the 2024 ISMRM consensus asks a study to report. Empty or None means unknown.

    `repetition_time` is in seconds, `flip_angle` in degrees and `pixel_bandwidth` in Hz.
    `measured` is the form in which the scan gave its phase; `Scan` says how each is held.
    `has_echo_time` is false for a total field whose scan's echo time is only a scale for its
    phase, and must not be reported.
    """

    manufacturer: str = ""
    model: str = ""
    repetition_time: float | None = None
    flip_angle: float | None = None
    pixel_bandwidth: float | None = None
    measured: Measured = "echoes"
    has_echo_time: bool = True
