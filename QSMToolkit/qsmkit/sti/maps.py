"""A tensor image, and the maps that follow from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from qsmkit.core.space.volume import Array, Volume
from qsmkit.sti import eigen

BRIGHTEST_MSA_PPM = 0.04
_CHUNK = 1 << 16


@dataclass(frozen=True, eq=False)
class TensorMaps:
    """`tensor` holds xx, xy, xz, yy, yz, zz in ppm along its fourth axis.

    Tensors and vectors are in RAS, whatever the order of the array's axes. All maps are zero
    outside the boolean `mask`. `figures` are what the method chose or counted.
    """

    tensor: Volume
    mask: Volume
    method: str = field(default="", kw_only=True)
    parameters: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    figures: Mapping[str, float] = field(default_factory=dict, kw_only=True)
    notices: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def eigenvalues(self) -> Volume:
        """λ₁ ≥ λ₂ ≥ λ₃, signed, along the fourth axis."""
        return self._volume(self._eigen[0])

    @property
    def pev(self) -> Volume:
        """The principal eigenvector, of unit length. It is zero where the tensor is isotropic."""
        return self._volume(self._eigen[1])

    @property
    def mms(self) -> Volume:
        """Mean magnetic susceptibility, (λ₁ + λ₂ + λ₃) / 3."""
        return self._volume(self._eigen[0].mean(axis=-1))

    @property
    def msa(self) -> Volume:
        """Magnetic susceptibility anisotropy, λ₁ − (λ₂ + λ₃) / 2."""
        return self._volume(eigen.anisotropy(self._eigen[0]))

    @property
    def colour(self) -> Volume:
        """Bytes: red runs left-right, green front-back, blue head-foot; 0.04 ppm of MSA is full."""
        values, vectors = self._eigen
        brightness = np.clip(eigen.anisotropy(values) / BRIGHTEST_MSA_PPM, 0, 1)
        return self._volume(np.round(255 * np.abs(vectors) * brightness[:, None]).astype(np.uint8))

    @cached_property
    def _eigen(self) -> tuple[Array, Array]:
        components = self.tensor.data[self.mask.data]
        values, vectors = np.empty((2, len(components), 3), np.float32)
        for start in range(0, len(components), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            values[chunk] = exact = eigen.eigenvalues(components[chunk])
            vectors[chunk] = eigen.principal_vectors(components[chunk], exact)
        return values, vectors

    def _volume(self, inside: Array) -> Volume:
        data = np.zeros((*self.mask.data.shape, *inside.shape[1:]), inside.dtype)
        data[self.mask.data] = inside
        return Volume(data, self.tensor.affine, name=self.tensor.name)
