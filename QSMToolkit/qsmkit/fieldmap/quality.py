"""How far each voxel's field can be believed."""

import numpy as np

from qsmkit.core.volume import Array
from qsmkit.fieldmap.echoes import Echoes
from qsmkit.fieldmap.fit import Fit

# Each of these halves the quality.
_NOISE_RATIO = 5.0
_STEP_RADIANS = 3.0


def phase_quality(echoes: Echoes, fit: Fit) -> Array:
    """1 / (1 + (n / 5)² + (g / 3)²) for each voxel: near 1 in sound tissue, and 0 with no signal.

    n is the noise over its median, so constant phase without signal scores nothing. g is the
    phase step to the neighbours in radians at the mean echo time, which dephases the voxel.
    """
    rate, squared_step = echoes.image(fit.rate), np.zeros_like(fit.rate)
    for axis in range(3):
        linked = echoes.mask & np.roll(echoes.mask, -1, axis)
        step = np.abs(np.roll(rate, -1, axis) - rate) * linked
        squared_step += np.square(np.maximum(step, np.roll(step, 1, axis))[echoes.mask])
    squared_step *= np.float32(echoes.times.mean() / _STEP_RADIANS) ** 2
    typical = np.median(fit.noise[echoes.magnitude[:, 0] > 0])
    return np.asarray(1 / (1 + np.square(fit.noise / (_NOISE_RATIO * typical)) + squared_step))
