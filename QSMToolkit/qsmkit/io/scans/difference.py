"""Telling a phase difference from the phase of one echo, and laying it out as two echoes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from qsmkit.core.base.errors import InputError
from qsmkit.core.base.notices import Note
from qsmkit.io.echo_times import describe_echo_times
from qsmkit.io.scans.images import Image
from qsmkit.io.scans.request import PHASE_DIFFERENCE

_OVERRULED = (
    "The phase is labelled as a difference of two echoes, but is read as one echo's, as set. "
    "If it is a difference, all values come out several times too small."
)
_UNLABELLED = (
    "The first echo has a magnitude but no phase, so the phase is taken to be the difference of "
    "both echoes. No header confirms this. If the first phase is merely missing, the map is "
    "wrong; if not, set the components to phase-difference."
)


def as_two_echoes(
    pair: dict[str, list[Image]], typed: Sequence[float], setting: str, notices: list[str]
) -> list[Image] | None:
    """The images of a phase difference, each lone one standing for both echoes; or else None."""
    magnitudes, phases = pair.get("magnitude", []), pair.get("phase", [])
    is_set = setting == PHASE_DIFFERENCE
    if _volume_count(phases) != 1 or _volume_count(magnitudes) not in (1, 2):
        if is_set:
            raise InputError(
                next(iter(pair.values()))[0].name,
                "a phase difference takes one phase image with one or two magnitudes, but there "
                f"are {_volume_count(phases)} and {_volume_count(magnitudes)}",
                "Give those images alone, or set the components to auto",
            )
        return None
    phase = phases[0]
    is_labelled = bool(phase.acquisition.is_difference)
    if setting == "magnitude-phase":
        notices += [_OVERRULED] * is_labelled
        return None
    found = sorted({round(t, 6) for image in (*magnitudes, phase) for t in image.echo_times})
    is_first_echo = phase.echo_number == 1 and len(found) == 2 and found[0] in phase.echo_times
    if not is_set and (is_first_echo or phase.acquisition.is_difference is False):
        return None
    if not (is_set or is_labelled):
        if not _lacks_first_phase(magnitudes, phase, found, typed):
            return None
        notices.append(_UNLABELLED)

    stated = phase.acquisition.difference_times or (tuple(found) if len(found) == 2 else ())
    times = sorted(typed or stated)
    if len(times) != 2:
        known = f"only {describe_echo_times(times or found)} is" if times or found else "neither is"
        raise InputError(
            phase.name,
            f"it is the phase difference of two echoes, so it takes both their times, but {known} "
            + ("given" if typed else "recorded"),
            "Give both echo times (--te), or add the magnitude of each echo",
        )
    notices.append(
        Note(f"The phase is the difference over {describe_echo_times([times[1] - times[0]])}.")
    )
    if _volume_count(magnitudes) == 1:
        notices.append(Note("There is no R2* map, since only one echo has a magnitude."))
    return [*_doubled(magnitudes, stated), *_doubled(phases, stated)]


def _volume_count(images: Sequence[Image]) -> int:
    """For each coil."""
    coils = {image.coil for image in images}
    return sum(image.extra_axes[0] for image in images) // max(len(coils), 1)


def _lacks_first_phase(
    magnitudes: Sequence[Image], phase: Image, found: Sequence[float], typed: Sequence[float]
) -> bool:
    """Siemens files a difference under the second echo. Other makers save every echo's phase."""
    if phase.acquisition.vendor not in ("Siemens", "") or len(typed) > 2:
        return False
    if phase.echo_times:
        return len(found) == 2 and round(phase.echo_times[-1], 6) == found[1]
    if _volume_count(magnitudes) == 1:
        return (magnitudes[0].echo_number, phase.echo_number) == (1, 2)
    return phase.echo_number != 1


def _doubled(images: Sequence[Image], stated: tuple[float, ...]) -> list[Image]:
    """Two volumes for each coil, with the `stated` times unless they have two of their own."""
    if _volume_count(images) == 1:
        times: list[tuple[float, ...]] = [(time,) for time in stated] or [(), ()]
        return [replace(image, echo_times=time) for time in times for image in images]
    if len({time for image in images for time in image.echo_times}) == 2:
        return list(images)
    return [replace(image, echo_times=stated) for image in images]
