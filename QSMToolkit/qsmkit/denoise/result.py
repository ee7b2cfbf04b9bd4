"""What denoising returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from qsmkit.core.mri.scan import Scan
from qsmkit.core.space.volume import Volume

# Noise adds 2σ² to the mean of m², but from σ² in tissue to 1.57 σ² in air to its mean squared.
_MEAN_FLOOR = 0.8


@dataclass(frozen=True, eq=False, kw_only=True)
class DenoisedMagnitude:
    """The `magnitude` after denoising, and the `original`.

    `sigma` is the standard deviation that the real part had before, in the magnitude's units.
    `rank` is the mean number of components that a voxel's windows kept besides their mean. Both
    are 3D; for uncombined coils they are the root mean square and the mean over the coils.
    """

    magnitude: Volume
    original: Volume = field(repr=False)
    sigma: Volume
    rank: Volume
    method: str
    parameters: Mapping[str, Any]
    notices: tuple[str, ...] = ()

    @cached_property
    def residual(self) -> Volume:
        """`original` less `magnitude`. In air it holds the noise floor, and so is positive."""
        with np.errstate(invalid="ignore"):
            removed = np.subtract(self.original.data, self.magnitude.data, dtype=np.float32)
        for echo in range(removed.shape[3]):  # A whole array of flags would set the peak of memory.
            removed[:, :, :, echo][self.magnitude.data[:, :, :, echo] == 0] = 0
        return replace(self.magnitude, data=removed, name="residual")

    @property
    def floor_noise(self) -> Volume:
        """The `noise` for a fit of the decay. The floor of a magnitude outlasts denoising."""
        return self.sigma.with_data(self.sigma.data * np.float32(_MEAN_FLOOR))


@dataclass(frozen=True, eq=False, kw_only=True)
class Denoised(DenoisedMagnitude):
    """`scan` holds the denoised magnitude and phase. `components` is the highest possible rank."""

    scan: Scan
    components: int

    @property
    def floor_noise(self) -> Volume:
        """The `noise` for a fit of the decay: about what the mean and the components still hold."""
        in_mean = 1 / self.parameters["window"] ** 3
        left = in_mean + (1 - in_mean) * self.rank.data / self.components
        return self.sigma.with_data(self.sigma.data * np.sqrt(left))
