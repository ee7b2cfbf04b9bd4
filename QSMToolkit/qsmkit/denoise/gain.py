"""By how much denoising lowers the noise of one scan."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qsmkit.core.mri.scan import Magnitudes, Scan
from qsmkit.core.space.volume import Array, Volume
from qsmkit.denoise.result import DenoisedMagnitude

_BLOCK = (40, 40, 16)
# In units of the scan's noise. Less would make the rare changes of rank look large.
_PROBE = 0.3


def noise_gain(
    scan: Scan | Magnitudes,
    sigma: Volume,
    tissue: Array,
    denoise: Callable[[Scan | Magnitudes], DenoisedMagnitude],
) -> float:
    """‖δ‖ / ‖f(x + δ) − f(x)‖ over the magnitudes in `tissue`, or 0 where there is none.

    A block in the middle of the tissue is denoised with and without a little more noise δ, as in
    Monte-Carlo SURE (Ramani et al., IEEE Trans Image Process 17:1540). Blurring does not count.
    """
    if not tissue.any():
        return 0.0
    middle = np.median(np.argwhere(tissue), axis=0).astype(int)
    corner = np.maximum(
        np.minimum(middle - np.array(_BLOCK) // 2, np.subtract(tissue.shape, _BLOCK)), 0
    )
    block = tuple(slice(start, start + side) for start, side in zip(corner, _BLOCK, strict=True))
    affine = sigma.affine.copy()
    affine[:3, 3] = sigma.grid.to_ras(corner)

    def part(values: Array) -> Scan | Magnitudes:
        magnitude = replace(scan.magnitude, data=np.abs(values), affine=affine)
        if isinstance(scan, Scan):
            return replace(scan, magnitude=magnitude, phase=magnitude.with_data(np.angle(values)))
        return replace(scan, magnitude=magnitude)

    signal = scan.magnitude.data[block].astype(np.complex64)
    if isinstance(scan, Scan):
        signal *= np.exp(1j * scan.phase.data[block])
    real, imaginary = np.random.default_rng(0).standard_normal((2, *signal.shape), np.float32)
    size = _PROBE * np.expand_dims(sigma.data[block], tuple(range(3, signal.ndim))) * (signal != 0)
    plain, probed = (
        denoise(part(one)) for one in (signal, signal + size * (real + 1j * imaginary))
    )
    added = np.linalg.norm((probed.original.data - plain.original.data)[tissue[block]])
    left = np.linalg.norm((probed.magnitude.data - plain.magnitude.data)[tissue[block]])
    return float(added / left) if left > 0 else 0.0
