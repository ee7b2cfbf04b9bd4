"""What the field methods share: everything but the way that they unwrap."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qsmkit.core.base.parameters import Record, parameter
from qsmkit.core.base.progress import Progress, portion
from qsmkit.core.mri.scan import Scan
from qsmkit.core.mri.units import radians_per_ppm
from qsmkit.core.numerics.morphology import interior
from qsmkit.core.space.volume import Array, Volume
from qsmkit.fieldmap.echoes import Echoes
from qsmkit.fieldmap.fit import Fit, fit_echoes, fit_single_echo
from qsmkit.fieldmap.given import given_rate
from qsmkit.fieldmap.quality import phase_quality
from qsmkit.fieldmap.readout import align_echoes
from qsmkit.fieldmap.result import TotalField
from qsmkit.fieldmap.unwrapping import Unwrapper, count_residues, wrap

_FRINGE_LENGTH_MM = 20.0
_LARGEST_NOISE_PPM = 1e3

_SINGLE_ECHO = (
    "With one echo, the coil's own phase cannot be told from the field. "
    "The map may show a broad shading."
)
_TWO_ECHOES = (
    "With two echoes, a bipolar readout cannot be detected. It would tilt the total field, "
    "which background removal mostly undoes."
)


@dataclass(frozen=True, kw_only=True)
class FieldSettings(Record):
    offset_smoothing: float = parameter(
        4.0,
        "Coil phase smoothing",
        "The coil's own phase is taken to be smooth over this distance, which lowers the noise. "
        "0 fits it in each voxel alone.",
        limits=(0, 20),
        unit="mm",
    )
    bipolar_correction: str = parameter(
        "auto",
        "Bipolar correction",
        "Remove phase ramps that differ between echoes, when the scan shows them.",
        choices=("auto", "off"),
    )


def total_field(
    scan: Scan, mask: Volume, settings: FieldSettings, unwrap: Unwrapper, progress: Progress
) -> TotalField:
    """The field with its noise and quality, from the echoes' phase or from a given field map."""
    progress(0.0, "Unwrapping the phase")
    notices: list[str] = []
    echoes = Echoes.inside(scan, mask, notices)
    if scan.acquisition.measured == "total field":
        rate = given_rate(scan, echoes, unwrap, notices, portion(progress, 0.05, 0.9))
        fit = fit_single_echo(echoes, rate)
    else:
        fit, rate = _fit_phase(echoes, settings, unwrap, notices, progress)
    if scan.acquisition.measured == "echoes":
        notices += {1: [_SINGLE_ECHO], 2: [_TWO_ECHOES]}.get(len(echoes.times), [])

    progress(0.9, "Rating the phase")
    scale = np.float32(radians_per_ppm(1.0, scan.field_strength))
    return TotalField(
        field=echoes.volume(rate / scale, scan, "total field"),
        noise=echoes.volume(np.minimum(fit.noise / scale, _LARGEST_NOISE_PPM), scan, "field noise"),
        quality=echoes.volume(phase_quality(echoes, fit), scan, "phase quality"),
        notices=tuple(notices),
    )


def _fit_phase(
    echoes: Echoes,
    settings: FieldSettings,
    unwrap: Unwrapper,
    notices: list[str],
    progress: Progress,
) -> tuple[Fit, Array]:
    """Unwrap the step from the first echo to the second, then fit all echoes from that start.

    The phase offset cancels in that step. A single echo, or a phase difference, is unwrapped
    as it is. The field in rad/s is returned beside the fit.
    """
    single = len(echoes.times) == 1
    step = wrap(echoes.phase[:, 0] if single else echoes.phase[:, 1] - echoes.phase[:, 0])
    gap = np.float32(echoes.times[0] if single else echoes.times[1] - echoes.times[0])
    signal = echoes.image(echoes.magnitude[:, :2].min(axis=1))
    unwrapped = unwrap(echoes.image(step), signal, echoes.mask, portion(progress, 0.05, 0.4))
    del signal
    unwrapped = unwrapped[echoes.mask]
    # The fit needs the measured phase. What an inexact unwrapper adds to it is put back after.
    slack = wrap(unwrapped - step) / gap
    rate = unwrapped / gap - slack

    progress(0.4, "Checking the echoes")
    notices += _fringe_warning(echoes)
    if single:
        fit = fit_single_echo(echoes, rate)
    else:
        notices += align_echoes(echoes, rate, ramps=settings.bipolar_correction == "auto")
        fit = fit_echoes(echoes, rate, settings.offset_smoothing, portion(progress, 0.5, 0.9))
    return fit, fit.rate + slack


def _fringe_warning(echoes: Echoes) -> list[str]:
    """Residues are counted in bright tissue at the first echo, where noise cannot explain them."""
    bright = interior(echoes.image(echoes.bright))
    residues = count_residues(echoes.image(echoes.phase[:, 0]), bright)
    if residues * echoes.box.grid.mean_voxel_size < _FRINGE_LENGTH_MM:
        return []
    advice = (
        "Try Laplacian unwrapping, and expect errors near them"
        if len(echoes.times) == 1
        else "Those from the coils cancel between echoes, but check the map near them"
    )
    return [
        f"The phase has open-ended fringe lines ({residues} residues in bright tissue), "
        f"which come from poor coil combination, heavy noise or metal. {advice}."
    ]
