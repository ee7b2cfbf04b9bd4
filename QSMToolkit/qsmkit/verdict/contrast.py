"""How much of the nuclei's contrast the inversion kept, whatever its method."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from qsmkit.core.numerics.box import Box
from qsmkit.core.numerics.fft import RealFft
from qsmkit.core.numerics.kspace import dipole_kernel, squared_frequency
from qsmkit.core.space.volume import Array
from qsmkit.result.verdict import Check
from qsmkit.verdict.sample import Sample
from qsmkit.verdict.values import STREAKING_STRENGTH

_NAME = "Contrast kept"
_LEAST_KEPT = 0.7
_NUCLEI_MM = 3.0, 12.0
_DAMPING = 0.01
_MARGIN_MM = 12.0
# Percentiles: of the depth at which the centre begins, and of the contrast of its structures.
_CENTRE, _STRONGEST = 80, 92
# A lesion keeps its contrast long after the nuclei have lost theirs.
_LESION_CHI_PPM, _LESION_FIELD_PPM = 0.35, 0.12
_LESION_MM, _LESION_REACH_MM = 3.0, 8.0
_LEAST_VOXELS = 200
_FAINTEST_IN_TISSUE_PPM, _FAINTEST_PPM = 0.003, 0.03


def contrast_check(sample: Sample) -> Check:
    kept = contrast_kept(sample)
    if kept is None:
        return Check.undecided(_NAME, "no structure to measure it on")
    share = f"about {round(kept * 20) * 5}%" if kept >= 0.1 else "under 10%"
    structures = (
        "structures such as the deep nuclei" if sample.is_tissue else "the map's structures"
    )
    return Check(
        _NAME,
        kept,
        share,
        kept >= _LEAST_KEPT,
        f"Smoothing costs contrast: {structures} keep {share} of it, so "
        f"their values are too low. {_remedy(sample)}",
    )


def contrast_kept(sample: Sample) -> float | None:
    """Σ s·H(Dχ) / Σ s·H(f), over the strongest structures at the centre, whose signs are s.

    H = B·D / (D² + 0.01) is a nearly unsmoothed inversion in the band B of the nuclei's sizes.
    It is applied alike to the local field f and to the field Dχ of the map, so its own loss
    cancels. The structures are chosen on one colour of a chequerboard of voxels and measured on
    the other, so that noise is not taken for lost contrast. None if there are no structures.
    """
    local = sample.volume(sample.result.maps["localfield"]).data
    lesions = _lesions(sample, local)
    deepest = sample.depth >= np.percentile(sample.depth[sample.mask], _CENTRE)
    centre = sample.mask & deepest & ~_around(sample, lesions, _LESION_REACH_MM)
    if np.count_nonzero(centre) < _LEAST_VOXELS:
        return None
    mask, trusted = sample.mask, sample.mask & ~_around(sample, lesions, _LESION_MM)
    box = Box.around(mask, sample.grid, _MARGIN_MM)
    fft, dipole = RealFft(box.shape), dipole_kernel(box.grid)
    exponent = -2 * np.pi**2 * squared_frequency(box.grid)
    band = np.exp(exponent * _NUCLEI_MM[0] ** 2) - np.exp(exponent * _NUCLEI_MM[1] ** 2)
    inverse = band * dipole / (dipole**2 + _DAMPING)

    def filtered(values: Array, kernel: Array, within: Array) -> Array:
        centred = (values - values[within].mean()) * within
        return box.embed(fft.convolve(box.crop(centred), kernel))

    predicted = filtered(sample.chi, dipole, mask)
    in_map = filtered(predicted, inverse, mask)[centre]
    in_field = in_map + filtered(local - predicted, inverse, trusted)[centre]
    noise = filtered(sample.noise_in(local), inverse, trusted)[centre]
    halves = np.stack([in_field + noise, in_field - noise])
    is_strong = np.abs(halves) >= np.percentile(np.abs(halves), _STRONGEST)
    signs = np.sign(halves) * is_strong / np.count_nonzero(is_strong)
    shown, present = np.sum(signs * in_map), np.sum(signs * halves[::-1])
    if present < (_FAINTEST_IN_TISSUE_PPM if sample.is_tissue else _FAINTEST_PPM):
        return None
    return float(np.clip(shown / present, 0, 1))


def _lesions(sample: Sample, local: Array) -> Array:
    """Bleeds, calcifications and strong phase errors."""
    chi = sample.chi - np.median(sample.chi[sample.mask])
    strong = sample.mask & ((np.abs(chi) > _LESION_CHI_PPM) | (np.abs(local) > _LESION_FIELD_PPM))
    to_index = np.linalg.inv(sample.grid.affine)[:3]
    for source in sample.result.tables["sources"]:
        if source.is_error and source.strength >= STREAKING_STRENGTH:
            index = to_index @ [*np.divide(source.position, sample.result.object_size), 1]
            strong[tuple(np.clip(np.rint(index).astype(int), 0, np.subtract(strong.shape, 1)))] = 1
    return np.asarray(strong)


def _around(sample: Sample, spots: Array, reach_mm: float) -> Array:
    sizes = 2 * np.rint(reach_mm / sample.grid.voxel_size).astype(int) + 1
    return np.asarray(ndimage.maximum_filter(spots, sizes))


def _remedy(sample: Sample) -> str:
    settings = sample.result.settings["inversion"].settings
    if settings != type(settings)():
        return "Give the inversion less smoothing, or go back to its default settings."
    return (
        "The inversion smooths this much because the field is noisy or coarse. Less smoothing "
        "gives higher but noisier values; a scan with more signal or longer echoes is the cure."
    )
