"""The DeepSTI paper's scores (§3.6), for tensors with their components along the last axis."""

import numpy as np
from scipy import ndimage

from qsmkit.core.base.errors import InputError
from qsmkit.core.space.images import accepts_images
from qsmkit.core.space.orientation import turned_like
from qsmkit.core.space.volume import Array, Volume
from qsmkit.metrics import similarity
from qsmkit.sti.eigen import anisotropy, eigenvalues, principal_vectors
from qsmkit.sti.maps import TensorMaps

# The authors' fixed ranges and threshold, in ppm.
_TENSOR_RANGE = 1.489
_WEIGHTED_RANGE = 0.08
_FIBRE_MSA = 0.015
_SSIM_WINDOW = 7


@accepts_images
def tensor_scores(maps: TensorMaps, truth: Volume) -> dict[str, float]:
    """PSNR and wPSNR in dB, SSIM and ECSE, inside the mask, against a tensor like `maps.tensor`.

    No field tells the mean of the MMS, so the two are first given the same.
    """
    mask, estimate = maps.mask.data, maps.tensor.data
    true = check_truth(truth, maps.mask).data.astype(np.float32)
    diagonal = [0, 3, 5]
    true[..., diagonal] += (estimate[mask] - true[mask])[:, diagonal].mean()
    scores = {"PSNR": psnr, "SSIM": ssim, "ECSE": ecse, "wPSNR": wpsnr}
    return {name: score(estimate, true, mask) for name, score in scores.items()}


def check_truth(truth: Volume, mask: Volume) -> Volume:
    """The truth in the mask's voxel order."""
    truth = turned_like(truth, mask.grid)
    if truth.data.shape[3:] != (6,) or not truth.grid.matches(mask.grid):
        cause = "it is not a tensor of six components on the fields' grid"
        raise InputError(truth.name, cause, "Give xx, xy, xz, yy, yz and zz along a fourth axis")
    return truth.with_data(np.nan_to_num(truth.data))


def ecse(estimate: Array, truth: Array, mask: Array) -> float:
    """The mean of 1 − |cos| between principal eigenvectors, where the true MSA is above 0.015."""
    (found, _), (true, msa) = _fibres(estimate[mask]), _fibres(truth[mask])
    errors = (1 - np.abs(np.einsum("ni,ni->n", found, true)))[msa > _FIBRE_MSA]
    return float(errors.mean()) if errors.size else float("nan")


def psnr(estimate: Array, truth: Array, mask: Array) -> float:
    """In dB, over the six components inside the mask."""
    return _decibels(estimate[mask] - truth[mask], _TENSOR_RANGE)


def wpsnr(estimate: Array, truth: Array, mask: Array) -> float:
    """The PSNR of |principal eigenvector| × MSA."""
    found, true = (
        np.abs(vectors) * msa[:, None]
        for vectors, msa in map(_fibres, (estimate[mask], truth[mask]))
    )
    return _decibels(found - true, _WEIGHTED_RANGE)


def ssim(estimate: Array, truth: Array, mask: Array) -> float:
    """Structural similarity (Wang et al., 2004) in 7³ windows, over the mask and components."""

    def mean(image: Array) -> Array:
        return np.asarray(ndimage.uniform_filter(image, _SSIM_WINDOW)[mask])

    constants = (0.01 * _TENSOR_RANGE) ** 2, (0.03 * _TENSOR_RANGE) ** 2
    pairs = ((estimate[..., n] * mask, truth[..., n] * mask) for n in range(truth.shape[-1]))
    return float(np.mean([similarity(*pair, mean, constants) for pair in pairs]))


def _fibres(components: Array) -> tuple[Array, Array]:
    values = eigenvalues(components)
    return principal_vectors(components, values), anisotropy(values)


def _decibels(error: Array, value_range: float) -> float:
    power = float(np.mean(np.square(error), dtype=np.float64))
    return float(10 * np.log10(value_range**2 / power)) if power else float("inf")
