"""Phase ramps that the readout adds to some echoes: bipolar gradients, or an odd first echo."""

from __future__ import annotations

from itertools import combinations_with_replacement

import numpy as np

from qsmkit.core.base.notices import Note
from qsmkit.core.space.volume import Array
from qsmkit.fieldmap.echoes import Echoes
from qsmkit.fieldmap.unwrapping import wrap

_SAMPLES = 30_000
# Tissue and noise bend the phase over time too, by about a hundredth of a radian.
_SMALLEST_RAMP_RADIANS = 0.05
_SIGNIFICANCE = 10.0
_PATTERN_MISFIT = 0.05
_REFINEMENTS = 3
_PRODUCTS = tuple(combinations_with_replacement(range(4), 2))

_BIPOLAR = Note(
    "Odd and even echoes carry opposite phase ramps (a bipolar readout), which were removed."
)
_FIRST_ECHO = Note("The first echo carries a phase ramp that the others lack, which was removed.")
_IRREGULAR = "The echoes carry different phase ramps, which were removed."


def align_echoes(echoes: Echoes, rate: Array, *, ramps: bool) -> list[str]:
    """Bring all echoes onto one line in time, by changing their phase and `rate` in place.

    `rate`, in rad/s, is that between the first two echoes. What each later step departs from it
    is fitted with a quadratic in space. Its mean is always removed, which can only move the field
    by a constant. With `ramps`, so is the rest where it is significant. Returns notices.
    """
    if len(echoes.times) < 3:
        return []
    sample = _Sample(echoes)
    fits = [
        sample.fit(wrap(np.diff(echoes.phase[:, echo : echo + 2])[:, 0] - rate * gap), echo)
        for echo, gap in enumerate(np.diff(echoes.times).astype(np.float32))
        if echo
    ]
    steps = np.array([coefficients for coefficients, _ in fits])
    departures = np.vstack([np.zeros((2, len(_PRODUCTS))), np.cumsum(steps, axis=0)])
    if not (ramps and any(significant for _, significant in fits)):
        echoes.phase[...] -= (departures @ sample.terms.mean(axis=0)).astype(np.float32)
        return []

    notice, drift = _explain(departures, echoes.times)
    for echo, time in enumerate(echoes.times):
        echoes.phase[:, echo] -= sample.evaluate(departures[echo] - drift * time)
    rate += sample.evaluate(drift)
    return [notice]


def _explain(departures: Array, times: Array) -> tuple[str, Array]:
    """Which echoes are at fault, and so the part of the departures that is field after all."""
    order = np.arange(len(times))
    slopes = departures[:, 1:4]
    for notice, pattern in ((_BIPOLAR, order % 2), (_FIRST_ECHO, order == 0)):
        design = np.column_stack([np.ones(len(times)), times, pattern])
        fitted = np.linalg.pinv(design) @ departures
        left = slopes - design @ fitted[:, 1:4]
        if (
            np.square(left).sum()
            <= _PATTERN_MISFIT * np.square(np.outer(pattern, fitted[2, 1:4])).sum()
        ):
            return notice, fitted[1]
    return _IRREGULAR, np.polyfit(times, departures, 1)[0]


class _Sample:
    """Quadratics over the mask, fitted on a few of its voxels. Positions span about −1 to 1."""

    def __init__(self, echoes: Echoes) -> None:
        self._echoes = echoes
        indices = np.nonzero(echoes.mask)
        self._scales = [2 * index.std() + 1 for index in indices]
        self._positions = [
            ((index - index.mean()) / scale).astype(np.float32)
            for index, scale in zip(indices, self._scales, strict=True)
        ]
        count = len(indices[0])
        self._rows = np.arange(0, count, max(count // _SAMPLES, 1))
        factors = [np.ones(len(self._rows)), *(along[self._rows] for along in self._positions)]
        self.terms = np.column_stack([factors[one] * factors[two] for one, two in _PRODUCTS])
        row_at = echoes.image(np.arange(1, count + 1, dtype=np.int32)) - 1
        sampled = np.array([index[self._rows] for index in indices])
        self._neighbours = [row_at[tuple(sampled + step[:, None])] for step in np.eye(3, dtype=int)]

    def fit(self, angles: Array, echo: int) -> tuple[Array, bool]:
        """The quadratic through wrapped angles, and whether it varies more than by chance."""
        signal = self._echoes.magnitude[self._rows, echo : echo + 2]
        weight, values = np.minimum(signal.prod(axis=1), 1) + 1e-12, angles[self._rows]
        coefficients = np.zeros(len(_PRODUCTS))
        # Neighbours give the slope of a ramp that wraps many times.
        for axis, rows in enumerate(self._neighbours):
            change = np.exp(1j * (angles[rows] - values)) * weight * (rows >= 0)
            coefficients[1 + axis] = np.angle(change.sum()) * self._scales[axis]
        coefficients[0] = np.angle(
            np.sum(weight * np.exp(1j * (values - self.terms @ coefficients)))
        )
        for _ in range(_REFINEMENTS):
            left = wrap(values - self.terms @ coefficients)
            weighted = self.terms.T * weight * (1 + np.cos(left))
            coefficients += np.linalg.pinv(weighted @ self.terms, 1e-9) @ (weighted @ left)
        by_chance = np.sqrt(np.average(left**2, weights=weight) * len(_PRODUCTS) / len(left))
        ramp = float((self.terms[:, 1:4] @ coefficients[1:4]).std())
        return coefficients, ramp > max(_SMALLEST_RAMP_RADIANS, _SIGNIFICANCE * by_chance)

    def evaluate(self, coefficients: Array) -> Array:
        factors = [np.float32(1), *self._positions]
        total = np.zeros_like(self._positions[0])
        for coefficient, (one, two) in zip(coefficients, _PRODUCTS, strict=True):
            total += np.float32(coefficient) * factors[one] * factors[two]
        return np.asarray(total)
