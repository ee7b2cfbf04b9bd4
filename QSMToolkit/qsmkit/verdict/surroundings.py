"""The head around the brain, and the field that the air in and around it must cause."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from qsmkit.core.numerics.kspace import simulate_field
from qsmkit.result.result import Result
from qsmkit.verdict.measures import as_human, block_means, without_polynomial

_VOXEL_MM = 6.5
# Shares of the brain's signal: that of the dimmest scalp, and that of a voxel without air.
_DIM, _SOLID = 0.08, 0.3
_NOISE_REACH = 5.0
_LEAST_HEAD_PER_BRAIN = 0.09
_TISSUE_AGAINST_AIR_PPM = -9.4
_MARGIN_VOXELS = 8
_LEAST_VOXELS = 500
# Bone is as dark as air, so the prediction is too strong.
_PLAUSIBLE_SLOPE = (0.08, 1.5)


class Surroundings:
    """Where the whole image has signal, in coarse voxels."""

    def __init__(self, result: Result) -> None:
        self._field, magnitude, brain, mask = (
            block_means(as_human(result.maps[name], result), _VOXEL_MM)
            for name in ("totalfield", "magnitude", "brainmask", "mask")
        )
        self._brain, self._mask = brain.data > 0, mask.data == 1
        darkest, floor = np.percentile(magnitude.data, (1, 10))
        tissue = np.median(magnitude.data[brain.data == brain.data.max()])
        signal = magnitude.data - floor
        signal[signal <= _NOISE_REACH * (floor - darkest)] = 0
        self._dim, self._solid = (
            signal > share * max(tissue - floor, 0) for share in (_DIM, _SOLID)
        )

    @property
    def has_head(self) -> bool:
        """Whether there is scalp, which a phantom, a crop and a stripped brain lack."""
        beyond = self._dim & ~ndimage.binary_dilation(self._brain)
        return bool(beyond.sum() >= _LEAST_HEAD_PER_BRAIN * self._brain.sum())

    def agreement_with_air(self) -> float:
        """The correlation of the total field with that of the head's shape, or 0 if it has none.

        Air is 9.4 ppm more paramagnetic than tissue, whatever the brain holds. Terms up to the
        second order are left out, because the shims set them.
        """
        if not self.has_head or np.count_nonzero(self._mask) < _LEAST_VOXELS:
            return 0.0
        # The body goes on beyond the image, and thin dark layers are bone.
        body = ndimage.binary_closing(np.pad(self._solid | self._brain, _MARGIN_VOXELS, "edge"))
        chi = self._field.with_data(np.float32(_TISSUE_AGAINST_AIR_PPM) * body)
        predicted = simulate_field(chi).data[np.pad(self._mask, _MARGIN_VOXELS)]
        both = predicted, self._field.data[self._mask]
        fields = np.stack([without_polynomial(each, self._mask, 2) for each in both], axis=1)
        (of_air, shared), (_, measured) = fields.T @ fields
        low, high = _PLAUSIBLE_SLOPE
        if not low * of_air < abs(shared) < high * of_air:
            return 0.0
        return float(shared / np.sqrt(of_air * measured))
