"""One coil's echoes, read a block at a time so that no complex copy of the whole is needed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qsmkit.core.numerics.box import Block, widened
from qsmkit.core.space.volume import Array, Shape
from qsmkit.denoise.blocks import within


@dataclass(frozen=True, eq=False)
class Echoes:
    """`magnitude` and `phase` have axes (echo, i, j, k). Without a phase the samples are real."""

    magnitude: Array
    phase: Array | None

    @classmethod
    def of(cls, magnitude: Array, phase: Array | None, coil: int = 0) -> Echoes:
        """From a scan's arrays, whose axes are (i, j, k, echo) and perhaps coil."""
        return cls(
            _echoes_first(magnitude, coil), None if phase is None else _echoes_first(phase, coil)
        )

    @property
    def shape(self) -> Shape:
        return self.magnitude.shape[1:]

    def read(self, block: Block | tuple[Array, ...]) -> tuple[Array, Array]:
        """The samples, and which voxels hold data. Those that are all zero or undefined do not."""
        index = (slice(None), *block)
        size = np.array(self.magnitude[index], np.float32, order="C")
        valid: Array = np.asarray(np.isfinite(size).all(axis=0) & size.any(axis=0))
        angle = None
        if self.phase is not None:
            angle = np.array(self.phase[index], np.float32, order="C")
            valid &= np.isfinite(angle).all(axis=0)
        if not valid.all():
            for part in (size,) if angle is None else (size, angle):
                np.copyto(part, 0, where=~valid)
        if angle is None:
            return size, valid
        samples = np.empty(size.shape, np.complex64)
        np.multiply(size, np.cos(angle), out=samples.real)
        np.multiply(size, np.sin(angle), out=samples.imag)
        return samples, valid

    def flattened(self, block: Block, reach: int) -> tuple[Array, Array, Array | None]:
        """The samples less each echo's smooth phase, which voxels hold data, and that phase.

        The phase is a unit complex number, from binomial smoothing over `reach` voxels each way.
        What is smoothed is the step from each echo to the next, since the ramps of a late echo
        can be so steep that smoothing cancels them.
        """
        if self.phase is None or not reach:
            return *self.read(block), None
        wide = widened(block, reach, self.shape)
        samples, valid = self.read(wide)
        inner = within(block, wide)
        samples, carriers = samples[(slice(None), *inner)], _smooth_phase(samples, reach, inner)
        return samples * carriers.conj(), valid[inner], carriers


def _echoes_first(data: Array, coil: int) -> Array:
    return np.moveaxis(data if data.ndim == 4 else data[..., coil], 3, 0)


def real_channels(samples: Array) -> list[Array]:
    """Each echo's real part, and then its imaginary part if it has one."""
    return [*samples.real, *samples.imag] if np.iscomplexobj(samples) else list(samples)


def _smooth_phase(samples: Array, reach: int, block: Block) -> Array:
    carriers = np.empty_like(samples[(slice(None), *block)], order="C")
    for echo, carrier in enumerate(carriers):
        image = samples[echo] * samples[echo - 1].conj() if echo else samples[0]
        sums = np.pad(image * np.float32(1 / 64**reach), reach)
        shape, sums = sums.shape, sums.ravel()
        # Flat, every sum of neighbours is one contiguous addition.
        spare = np.zeros_like(sums)
        for step in (shape[1] * shape[2], shape[2], 1):
            for _ in range(2 * reach):
                np.add(sums[:-step], sums[step:], out=spare[:-step])
                sums, spare = spare, sums
        smooth = sums.reshape(shape)[block]
        length = np.abs(smooth)
        is_lost = length < np.finfo(np.float32).tiny
        np.multiply(smooth, 1 / (length + is_lost), out=carrier)
        carrier[is_lost] = 1
        if echo:
            carrier *= carriers[echo - 1]
    return carriers
