"""The fields that the inversions and the papers' experiments are run on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import qsmkit
from harness import load
from qsmkit.core.mri.units import radians_per_ppm
from qsmkit.core.space.volume import Array

ECHO_TIME, FIELD_STRENGTH = 0.025, 3.0
RADIANS_PER_PPM = radians_per_ppm(ECHO_TIME, FIELD_STRENGTH)


@dataclass(frozen=True)
class Brain:
    """The 2016 challenge's brain. `chi` is its COSMOS map, and `field` the measured one."""

    field: qsmkit.Volume
    mask: qsmkit.Volume
    magnitude: qsmkit.Volume
    chi: qsmkit.Volume
    regions: qsmkit.Volume

    @classmethod
    def load(cls) -> Brain:
        return cls(*load("challenge2016", "localfield", "mask", "magnitude", "chimap", "regions"))

    def simulated(self, noise_ppm: float = 0.0) -> Array:
        """The field of the COSMOS map, with white noise."""
        field = qsmkit.simulate_field(self.chi.with_data(self.chi.data * (self.mask.data > 0))).data
        return field + np.random.default_rng(0).normal(0, noise_ppm, field.shape).astype(np.float32)

    def scan(self, field: Array, magnitude: Array | None = None) -> qsmkit.LocalField:
        return as_scan(self.field.with_data(field), self.mask, magnitude)


def as_scan(
    field: qsmkit.Volume,
    mask: qsmkit.Volume,
    magnitude: Array | None = None,
    echo_time: float = ECHO_TIME,
) -> qsmkit.LocalField:
    return qsmkit.prepare_field(
        field,
        mask,
        magnitude=None if magnitude is None else field.with_data(magnitude),
        echo_times=[echo_time],
        field_strength=FIELD_STRENGTH,
    )


def measured(
    field: Array, magnitude: Array, noise: float, per_ppm: float = RADIANS_PER_PPM
) -> tuple[Array, Array]:
    """Field and magnitude after complex noise of this sd, with the phase perfectly unwrapped."""
    real, imaginary = np.random.default_rng(0).normal(0, noise, (2, *field.shape))
    signal = magnitude + real + 1j * imaginary
    return (field + np.angle(signal) / per_ppm).astype(np.float32), np.abs(signal).astype(
        np.float32
    )


def ball(shape: tuple[int, ...], centre: Array, radius: float) -> Array:
    axes = np.ogrid[tuple(slice(size) for size in shape)]
    squared = sum((axis - middle) ** 2 for axis, middle in zip(axes, centre, strict=True))
    return np.asarray(squared <= radius**2)


def with_jumps(
    field: Array, mask: Array, radii: tuple[float, ...], per_ppm: float = RADIANS_PER_PPM
) -> Array:
    """A copy with one whole turn of phase, of alternating sign, in a ball of each radius."""
    voxels, random, jumped = np.argwhere(mask), np.random.default_rng(1), field.copy()
    middle = voxels.mean(axis=0)
    for number, radius in enumerate(radii):
        centre = np.rint(middle + 0.7 * (random.choice(voxels) - middle))
        jumped[ball(field.shape, centre, radius)] += (-1) ** number * 2 * np.pi / per_ppm
    return jumped
