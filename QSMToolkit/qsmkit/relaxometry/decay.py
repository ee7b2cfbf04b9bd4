"""Fitting A = S0 exp(−R2* TE) to magnitudes that level off at the noise floor."""

from __future__ import annotations

import numpy as np

from qsmkit.core.space.volume import Array

_MOST_STEPS = 25
_SETTLED = 1e-3
_LARGEST_STEP = 1.5
# In e-folds of the signal: its fall to the second echo and to the first, and its rise in all.
_MOST_FALL, _MOST_EARLY_FALL, _MOST_RISE = 5.0, 10.0, 2.0
_FAINTEST = np.float32(1e-12)


def fit_decay(magnitudes: Array, times: Array, sigma: Array) -> tuple[Array, Array]:
    """A at the first echo, and R2*, for finite magnitudes with axes (echo, voxel).

    m² has the mean A² + 2σ² and the variance 4σ² (A² + σ²), however weak the signal. The fit
    solves Σ A² / (A² + σ²) · (m² − 2σ² − A²) · (1, TE) = 0 by Fisher scoring. Each term is zero
    on average at the truth, and echoes that are lost in noise count for little.
    """
    scale = np.abs(magnitudes).max(axis=0)
    is_empty = scale == 0
    scale[is_empty] = 1
    variance = np.square(np.minimum(sigma / scale, 1e3))
    excess = np.square(magnitudes / scale) - 2 * variance
    span = float(times[-1] - times[0])
    delay = ((times - times[0]) / span).astype(np.float32)
    powers = np.stack([np.ones_like(delay), delay, delay**2])
    fastest = min(_MOST_FALL / (times[1] - times[0]), _MOST_EARLY_FALL / times[0])
    limits = -2 * _MOST_RISE, 2 * span * float(fastest)

    # ln A² = level − fall · delay, starting from a weighted straight line.
    floored = np.maximum(excess, variance / 2 + _FAINTEST)
    level, fall = _solve(powers, floored, floored * np.log(floored))
    level, fall = np.minimum(level, 1), np.clip(fall, *limits)
    faintest = np.log(variance / 100 + _FAINTEST)
    moving = np.arange(scale.size)
    for _ in range(_MOST_STEPS):
        model = np.exp(level[moving] - delay[:, np.newaxis] * fall[moving]) + _FAINTEST
        weight = model / (model + variance)
        rise, quickening = _solve(powers, weight * model, weight * (excess - model))
        damping = 1 / np.maximum(np.maximum(np.abs(rise), np.abs(quickening)) / _LARGEST_STEP, 1)
        new_level = np.clip(level[moving] + damping * rise, faintest[moving], 1)
        new_fall = np.clip(fall[moving] + damping * quickening, *limits)
        unsettled = np.abs(new_level - level[moving]) + np.abs(new_fall - fall[moving]) > _SETTLED
        level[moving], fall[moving] = new_level, new_fall
        if not unsettled.any():
            break
        moving, excess, variance = moving[unsettled], excess[:, unsettled], variance[unsettled]
    return np.exp(level / 2) * scale * ~is_empty, fall / np.float32(2 * span) * ~is_empty


def _solve(powers: Array, weights: Array, weighted: Array) -> tuple[Array, Array]:
    """The intercept and the negative slope of a line by weighted least squares."""
    total, moment, inertia = np.einsum("pe,ev->pv", powers, weights)
    pull, pull_moment = np.einsum("pe,ev->pv", powers[:2], weighted)
    centre = moment / total
    spread = np.maximum(inertia - centre * moment, 1e-6 * inertia + _FAINTEST * total)
    fall = (centre * pull - pull_moment) / spread
    return pull / total + centre * fall, fall
