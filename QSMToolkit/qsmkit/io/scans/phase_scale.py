"""Telling which numbers stand for one turn of phase."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qsmkit.core.base.notices import Note
from qsmkit.core.space.volume import Array

TURN = 2 * math.pi

# The value that stands for zero phase, and the length of one turn.
PHASE_UNITS = {
    "radians": (0.0, TURN),
    "milliradians": (0.0, 1000 * TURN),
    "degrees": (0.0, 360.0),
    "cycles": (0.0, 1.0),
    "0..4095": (2048.0, 4096.0),
    "signed-4096": (0.0, 8192.0),
    "signed-2048": (0.0, 4096.0),
    "0..255": (128.0, 256.0),
    "0..65535": (32768.0, 65536.0),
    "signed-32768": (0.0, 65536.0),
    "0..1": (0.5, 1.0),
    "signed-1": (0.0, 2.0),
}
_SCANNER_UNITS = ("radians", "milliradians", "0..4095", "signed-4096")
_ALSO_FROM_ZERO = ("radians", "milliradians", "degrees")
_RANGE_TOLERANCE = 0.002
_MOST_OF_A_TURN = 0.9
_WHOLE_TURN = 0.99
_LEAST_RADIANS = 0.1
_LARGEST_UNWRAPPED_RADIANS = 500.0
_FEWEST_WRAPS, _LEAST_WRAP_SHARE = 10, 2e-4


@dataclass(frozen=True)
class PhaseScale:
    """Radians are (value - `zero`) · 2π / `turn`."""

    zero: float
    turn: float
    notice: str


def find_phase_scale(phase: Array, units: str, *, said_radians: bool) -> PhaseScale:
    """One scale for all of `phase`, whose axes are (i, j, k, echo, coil) and which is not constant.

    A known range is preferred, since stretching distorts phase that does not fill the circle.
    """
    low, high = value_range(phase)
    values = f"The phase values ({low:.5g} to {high:.5g})"
    remedy = "Set the phase units if that is wrong."
    if units in PHASE_UNITS:
        notice: str = Note(f"{values} are read as {units}, as set.")
        if not _LEAST_RADIANS < (high - low) * TURN / PHASE_UNITS[units][1] < 1.1 * TURN:
            notice += " They are far from spanning one turn in those units, so check the setting."
        return PhaseScale(*PHASE_UNITS[units], notice)

    if units == "auto":
        wraps = _has_wraps(phase, low, high)
        if said_radians and not wraps and max(-low, high) <= TURN:
            return PhaseScale(
                0.0, TURN, Note(f"{values} are read as radians, as their sidecar says.")
            )
        filled = _filled_range(phase, low, high, wraps)
        if found := filled or (None if wraps else _enclosing_range(phase, low, high)):
            notice = Note(f"{values} are read as {found}.")
            if said_radians and found != "radians":
                notice += " Their sidecar says radians, which they cannot be."
            if not filled:
                notice += f" They do not span exactly one turn, so this is a guess. {remedy}"
            return PhaseScale(*PHASE_UNITS[found], notice)
        notice = f"{values} fit no known range, and are stretched to one turn. {remedy}"
    else:
        notice = Note(f"{values} are stretched to one turn, as set.")
    return PhaseScale((low + high) / 2, high - low, notice)


def to_radians(phase: Array, scale: PhaseScale) -> None:
    """Convert in place, into -π to π."""
    for volume in volumes_of(phase):
        if (scale.zero, scale.turn) != PHASE_UNITS["radians"]:
            volume -= np.float32(scale.zero)
            volume *= np.float32(TURN / scale.turn)
        wrap(volume)


def wrap(radians: Array) -> None:
    beyond = np.abs(radians) > np.float32(math.pi)
    radians[beyond] = (radians[beyond] + math.pi) % TURN - math.pi


def only_stored_are_radians(stored: tuple[float, float], scaled: tuple[float, float]) -> bool:
    """Whether, judging by these two ranges, a header's scaling spoils what was in radians."""
    if _spans_one_turn(*stored):
        return not _spans_one_turn(*scaled)
    is_flattened = scaled[1] - scaled[0] < _LEAST_RADIANS < stored[1] - stored[0]
    return is_flattened and _encloses("radians", *stored)


def _spans_one_turn(low: float, high: float) -> bool:
    return _encloses("radians", low, high) and high - low >= _MOST_OF_A_TURN * TURN


def value_range(values: Array) -> tuple[float, float]:
    """The smallest and largest value, leaving out NaN."""
    return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


def volumes_of(values: Array) -> Iterator[Array]:
    """Views of each echo of each coil, so that temporary arrays stay small."""
    return (values[..., echo, coil] for echo, coil in np.ndindex(values.shape[3:]))


def _encloses(units: str, low: float, high: float) -> bool:
    zero, turn = PHASE_UNITS[units]
    starts = [zero - turn / 2, *([0.0] if units in _ALSO_FROM_ZERO else [])]
    margin = _RANGE_TOLERANCE * turn
    return any(start - margin <= low and high <= start + turn + margin for start in starts)


def _filled_range(phase: Array, low: float, high: float, wraps: bool) -> str | None:
    for units, (_, turn) in PHASE_UNITS.items():
        needed = _MOST_OF_A_TURN if wraps or units in _SCANNER_UNITS else _WHOLE_TURN
        if _encloses(units, low, high) and high - low >= needed * turn:
            # Siemens values that happen to end near ±3142 are still all even.
            if units == "milliradians" and not wraps and _in_steps_of(phase, 2):
                continue
            return units
    return None


def _enclosing_range(phase: Array, low: float, high: float) -> str | None:
    """The likeliest units of phase that never wraps: cropped, masked, early or unwrapped."""
    whole = _in_steps_of(phase, 1)
    if not whole and max(-low, high) <= _LARGEST_UNWRAPPED_RADIANS:
        return "radians"
    likely = ["0..4095", "milliradians", "signed-4096"] if whole else ["milliradians"]
    if low < 0 and _in_steps_of(phase, 2):
        likely = ["signed-4096"]
    return next((units for units in likely if _encloses(units, low, high)), None)


def _in_steps_of(phase: Array, step: int) -> bool:
    return not any((volume[::2, ::2] % step > 0).any() for volume in volumes_of(phase))


def _has_wraps(phase: Array, low: float, high: float) -> bool:
    """Whether neighbours jump from one end of the range to the other, other than at a mask."""
    for volume in volumes_of(phase):
        for axis in range(3):
            lines = np.moveaxis(volume, axis, 0)[:, ::2, ::2]
            jumps = np.abs(lines[1:] - lines[:-1]) > _MOST_OF_A_TURN * (high - low)
            measured = (lines != 0) & (lines != low) & (lines != high)
            count = np.count_nonzero(jumps & measured[1:] & measured[:-1])
            if count >= max(_FEWEST_WRAPS, _LEAST_WRAP_SHARE * jumps.size):
                return True
    return False
