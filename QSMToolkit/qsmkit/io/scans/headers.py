"""What the headers of a scan's images say together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict

from qsmkit.core.base.errors import MissingFieldStrength
from qsmkit.core.base.notices import Note
from qsmkit.core.mri import acquisition as reported
from qsmkit.core.mri.units import HERTZ_PER_PPM_PER_TESLA
from qsmkit.io.scans.images import FIELD, Image
from qsmkit.io.scans.labels import distortion_of

_FREQUENCY_TOLERANCE = 0.1
_ROUNDED_FIELD = 0.01
# A magnet of nominally 3 T may run at 2.89 T.
_NOMINAL_FIELD = 0.05


def header_notices(images: Sequence[Image]) -> list[str]:
    notices = [notice for image in images for notice in image.notices]
    notices += [f"Orientation: {notice}" for image in images for notice in image.header.notices]
    if any(
        image.acquisition.is_processed and image.component not in ("magnitude", FIELD)
        for image in images
    ):
        notices.append(
            "The scan is labelled as SWI or derived, so its phase may be filtered. Filtered phase "
            "gives wrong susceptibilities; make sure that this is the unfiltered phase."
        )
    if len({distortion_of(image.acquisition) for image in images} - {""}) > 1:
        notices.append(
            "The images differ in their distortion correction, so magnitude and phase do not lie "
            "exactly on each other. Export both with the same correction."
        )
    if any(image.acquisition.is_2d for image in images):
        notices.append("The scan is 2D, so its phase may jump between slices. QSM prefers 3D.")
    return notices


def protocol_of(images: Sequence[Image], measured: reported.Measured) -> reported.Acquisition:
    """Each fact from the first image that has it."""
    known = [asdict(image.acquisition.protocol) for image in reversed(images)]
    facts = {name: value for one in known for name, value in one.items() if value}
    facts |= {"measured": measured, "has_echo_time": measured != "total field"}
    return reported.Acquisition(**facts)


def field_strength_of(images: Sequence[Image], typed: float | None, notices: list[str]) -> float:
    frequency = next(filter(None, (image.acquisition.imaging_frequency for image in images)), 0.0)
    nominal = next(filter(None, (image.acquisition.nominal_field for image in images)), 0.0)
    exact = frequency / HERTZ_PER_PPM_PER_TESLA
    if nominal and abs(exact / nominal - 1) > _FREQUENCY_TOLERANCE:
        exact = 0.0
    stated = exact or nominal
    if typed is not None:
        if stated and not _agree(typed, stated):
            notices.append(
                f"The typed {typed:g} T contradicts the headers' {stated:.4g} T, and is used. If "
                f"the headers are right, all values are {stated / typed:.3g} times their true size."
            )
        elif stated and abs(typed / stated - 1) > 1e-3:
            notices.append(Note(f"The typed {typed:g} T replaces the headers' {stated:.4g} T."))
        return float(typed)
    if not 0.01 <= stated <= 30:
        cause = "no header or sidecar gives a usable field strength"
        raise MissingFieldStrength(images[0].name, cause, "Give B0 in tesla (--b0)")
    if not exact:
        notices.append(
            Note(
                f"No usable imaging frequency is recorded, so the nominal {nominal:g} T is used. "
                "The true field can be a few percent lower."
            )
        )
    return stated


def _agree(typed: float, stated: float) -> bool:
    """Whether two field strengths differ by rounding, or as a nominal and a true one do."""
    lower, higher = sorted((typed, stated))
    return 1 - lower / higher <= (_NOMINAL_FIELD if higher % 0.5 == 0 else _ROUNDED_FIELD)
