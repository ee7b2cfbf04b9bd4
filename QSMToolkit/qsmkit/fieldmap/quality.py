"""How far each voxel's field can be believed."""

import numpy as np

from qsmkit.core.space.volume import Array
from qsmkit.fieldmap.echoes import Echoes
from qsmkit.fieldmap.fit import Fit

# Each of these halves the quality.
_NOISE_RATIO = 8.0
_LOCAL_NOISE_RATIO = 2.5
_STEP_RADIANS = 4.0
_NEIGHBOURHOOD_MM = 12.0


def phase_quality(echoes: Echoes, fit: Fit) -> Array:
    """1 / (1 + (n / 8)² + (l / 2.5)² + (g / 4)²): about 0.85 in sound tissue, 0 with no signal.

    n is the noise over its median, so constant phase without signal scores nothing. l is the noise
    over that of the tissue nearby, which finds voxels half outside the brain whatever the coil's
    shading. g is the phase step to the neighbours, in radians at the mean echo time.
    """
    ratio = fit.voxel_noise / np.median(fit.voxel_noise[echoes.bright])
    ratio = np.minimum(ratio, 1e6)
    tissue = 1 / (1 + np.square(ratio / _NOISE_RATIO))
    nearby = echoes.local_sum(tissue / ratio, _NEIGHBOURHOOD_MM)
    nearby /= np.maximum(echoes.local_sum(tissue, _NEIGHBOURHOOD_MM), 1e-6)
    doubt = np.square(ratio * nearby / _LOCAL_NOISE_RATIO)
    doubt += _squared_steps(echoes, fit.rate) * float(echoes.times.mean() / _STEP_RADIANS) ** 2
    return np.asarray(1 / (1 / tissue + doubt))


def _squared_steps(echoes: Echoes, values: Array) -> Array:
    """The larger of the two differences to neighbours in the mask, squared and summed over axes."""
    image, total = echoes.image(values), np.zeros_like(values)
    for axis in range(3):
        linked = echoes.mask & np.roll(echoes.mask, -1, axis)
        step = np.abs(np.roll(image, -1, axis) - image) * linked
        total += np.square(np.maximum(step, np.roll(step, 1, axis))[echoes.mask])
    return total
