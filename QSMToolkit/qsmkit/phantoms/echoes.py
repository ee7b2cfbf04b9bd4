"""Simulated raw echoes of a whole head, as a scanner would give them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qsmkit.core.base.errors import InputError
from qsmkit.core.mri.scan import Scan
from qsmkit.core.mri.units import check_acquisition, radians_per_ppm
from qsmkit.core.numerics.kspace import simulate_field
from qsmkit.core.space.volume import Array, Vector, Volume
from qsmkit.phantoms.anatomy import Anatomy, slab
from qsmkit.phantoms.brain import Brain, upright_slab
from qsmkit.phantoms.spots import Spots
from qsmkit.phantoms.surroundings import HEAD_RADII_MM, surroundings

# R2* in 1/s for each tesla: for each ppm of |χ|, and outside the brain.
_DECAY_PER_PPM, _OUTER_DECAY = 35.0, 15.0
_BIPOLAR_RADIANS_PER_MM = (0.002, 0.012, 0.0)
_BIPOLAR_RADIANS = 0.2
_COIL_RING_MM, _COIL_REACH_MM = 115.0, 90.0


@dataclass(frozen=True, eq=False, kw_only=True)
class SimulatedScan:
    """A scan and its truth, which is zero outside the brain's `mask`.

    `chi` and the fields are in ppm, and `r2star` in 1/s. The fields leave out the `jumps`, which
    like the `lesions` are numbered from 1.
    """

    scan: Scan
    chi: Volume
    mask: Volume
    total_field: Volume
    local_field: Volume
    r2star: Volume
    lesions: Volume
    jumps: Volume


def simulate_scan(
    *,
    voxel_size: Vector = (1.5, 1.5, 1.5),
    tilt_degrees: float = 0.0,
    echo_times: Sequence[float] = (0.004, 0.010, 0.016, 0.022, 0.028),
    field_strength: float = 3.0,
    snr: float = 60.0,
    bipolar: bool = False,
    coils: int = 1,
    lesions: int = 4,
    jumps: int = 0,
    seed: int = 0,
    realistic: bool = False,
) -> SimulatedScan:
    """S = c m exp(−R2* TE) exp(2πi γ B0 TE δ) Π sinc(phase step per voxel) + complex noise.

    The coil's sensitivity c gives shading and a phase offset; more than one coil adds a fifth
    axis. The sinc is the signal lost to the background's gradient. `snr` is that of fluid at
    TE = 0 in the middle of the head, and may be infinite. `bipolar` gives odd and even echoes
    opposite ramps. `jumps` are small spots whose phase runs as if the field were wrong there.
    `realistic` gives the example's brain, with lobes and branching veins, in place of an ellipsoid.
    """
    times = tuple(float(time) for time in echo_times)
    _check(times, field_strength, snr, coils)
    grid = (
        upright_slab(voxel_size, tilt_degrees, with_head=True)
        if realistic
        else slab(voxel_size, tilt_degrees, HEAD_RADII_MM)
    )
    anatomy_random, spot_random, noise_random = np.random.default_rng(seed).spawn(3)
    anatomy = (Brain if realistic else Anatomy)(grid, anatomy_random)
    mask, positions = anatomy.mask, anatomy.positions
    local, errors = (
        simulate_field(Volume(anatomy.chi, grid.affine)).data,
        np.zeros_like(anatomy.chi),
    )
    spots = Spots(anatomy, grid, spot_random)
    lesion_labels, jump_labels = spots.add_lesions(local, lesions), spots.add_jumps(errors, jumps)
    outer_magnitude, background = surroundings(grid, anatomy)

    # The anatomy's magnitude is that of a late echo; the decay restores most of its contrast.
    density = np.sqrt(anatomy.magnitude) * mask + outer_magnitude
    decay = np.where(mask, anatomy.base_decay + _DECAY_PER_PPM * np.abs(anatomy.chi), _OUTER_DECAY)
    decay *= np.float32(field_strength)
    slopes = np.gradient(background)
    ramp = positions @ np.array(_BIPOLAR_RADIANS_PER_MM, np.float32) + _BIPOLAR_RADIANS
    magnitude, phase = np.zeros((2, *grid.shape, len(times), coils), np.float32)
    for coil, (gain, offset) in enumerate(_sensitivities(positions, coils)):
        for echo, time in enumerate(times):
            scale = radians_per_ppm(time, field_strength)
            size = gain * density * np.exp(-decay * time)
            for slope in slopes:
                size *= np.sinc(slope * (scale / (2 * np.pi)))
            angle = offset + scale * (local + background + errors) + bipolar * (-1) ** echo * ramp
            real, imaginary = noise_random.standard_normal((2, *grid.shape), np.float32) / snr
            real += size * np.cos(angle)
            imaginary += size * np.sin(angle)
            magnitude[..., echo, coil] = np.hypot(real, imaginary)
            phase[..., echo, coil] = np.arctan2(imaginary, real)
    if coils == 1:
        magnitude, phase = magnitude[..., 0], phase[..., 0]

    def volume(data: Array, name: str) -> Volume:
        return Volume(data, grid.affine, name=f"simulated {name}")

    return SimulatedScan(
        scan=Scan(
            magnitude=volume(magnitude, "magnitude"),
            phase=volume(phase, "phase"),
            echo_times=times,
            field_strength=field_strength,
        ),
        chi=volume(anatomy.chi * mask, "chi"),
        mask=volume(mask, "mask"),
        total_field=volume((local + background) * mask, "total field"),
        local_field=volume(local * mask, "local field"),
        r2star=volume(decay * mask, "R2*"),
        lesions=volume(lesion_labels, "lesions"),
        jumps=volume(jump_labels, "jumps"),
    )


def _check(times: tuple[float, ...], field_strength: float, snr: float, coils: int) -> None:
    check_acquisition(times, field_strength)
    if not times or (np.diff(times) <= 0).any():
        raise InputError("echo times", "they do not rise", "Give one or more, shortest first")
    if not snr > 0 or coils < 1:
        raise InputError("simulated scan", "it has no signal", "Give an SNR and coils above zero")


def _sensitivities(positions: Array, coils: int) -> Iterator[tuple[Array, Array]]:
    """Each coil's gain and phase. One coil stands for a combined array, brightest at the back."""
    right, anterior, superior = np.moveaxis(positions / np.float32(100), -1, 0)
    shared = 0.7 + 1.2 * right - 0.8 * superior + 1.5 * (right**2 + anterior**2)
    if coils == 1:
        yield np.exp(0.35 * (right**2 + anterior**2) - 0.3 * anterior + 0.15 * superior), shared
        return
    for coil in range(coils):
        turn = 2 * np.pi * coil / coils
        place = _COIL_RING_MM * np.array([np.cos(turn), np.sin(turn), 0.2 * (-1) ** coil])
        distance = np.linalg.norm(positions - place.astype(np.float32), axis=-1)
        gain = np.exp((_COIL_RING_MM - distance) / _COIL_REACH_MM) / coils**0.5
        yield gain, shared + turn + 2 * distance / _COIL_REACH_MM
