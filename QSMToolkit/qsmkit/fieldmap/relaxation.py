"""R2* from the decay of the magnitude."""

from __future__ import annotations

import numpy as np

from qsmkit.core.scan import Scan
from qsmkit.core.volume import Volume
from qsmkit.fieldmap.echoes import Echoes

_LEAST_SIGNAL = np.float32(1e-6)


def r2star(scan: Scan, mask: Volume) -> Volume | None:
    """R2* in 1/s, from ln m = ln m₀ − R2* TE fitted with weights m². None for a single echo.

    Those weights are the inverse variances of ln m, so echoes lost in noise count for little.
    Noise can make the rate negative; it is kept, so that means over regions stay unbiased.
    """
    if len(scan.echo_times) < 2:
        return None
    echoes = Echoes.inside(scan, mask, [])
    signal = np.maximum(echoes.magnitude, _LEAST_SIGNAL, out=echoes.magnitude)
    weight = np.square(signal / signal.max(axis=1, keepdims=True))
    times = echoes.times.astype(np.float32)
    delay = times - (np.einsum("ve,e->v", weight, times) / weight.sum(axis=1))[:, np.newaxis]
    weight *= delay
    signal /= signal[:, :1].copy()
    decay = -np.einsum("ve,ve->v", weight, np.log(signal, out=signal))
    return echoes.volume(decay / np.einsum("ve,ve->v", weight, delay), scan, "R2*")
