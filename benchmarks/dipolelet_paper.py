"""The experiments of Contreras-Zúñiga et al., arXiv:2510.24705."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.fft
from scipy import ndimage

import qsmkit
from harness import Figure
from qsmkit import metrics
from qsmkit.core.space.volume import Array
from scenes import Brain, as_scan, measured, with_jumps

_JUMP_RADII = (0, 2, 0, 3, 0, 2)
_ANISOTROPY_PPM = 0.02
_VEIN_PPM = 0.2


def dipolelet_bands() -> Iterator[Figure]:
    """Figure 2: what each kind of field leaves in the bands nearest to the cone."""
    brain = Brain.load()
    clean, inside = brain.simulated(), brain.mask.data > 0
    fields = {
        "clean": clean,
        "with jumps": with_jumps(clean, inside, _JUMP_RADII),
        "with noise": measured(clean, np.ones_like(clean), 1 / 100)[0],
        "with χ13 and χ23": clean + _tensor_field(brain),
        "in vivo": brain.field.data,
    }
    for name, field in fields.items():
        transform = qsmkit.Dipolelets(brain.field.with_data(field * inside))
        for scale in range(transform.settings.scales):
            energies = [np.square(transform.band(scale, m)[inside]).sum() for m in range(3)]
            share = float(100 * energies[0] / sum(energies))
            yield Figure(f"Field {name}: near-cone share of scale {scale}, %", share)


def dipolelet_weights() -> Iterator[Figure]:
    """Figure 3: total variation with and without weights from near-cone energy."""
    brain = Brain.load()
    clean, inside = brain.simulated(), brain.mask.data > 0
    noisy = measured(clean, np.ones_like(clean), 1 / 100)[0]
    tuner = qsmkit.Tuner(brain.scan(with_jumps(noisy, inside, _JUMP_RADII)))
    runs: dict[str, tuple[str, dict[str, Any]]] = {
        "mask alone": ("tv", {}),
        "the paper's weight": ("dipolelet-weighted", {"weighting": "paper"}),
        "its binary mask": ("dipolelet-weighted", {"weighting": "binary"}),
        "auto": ("auto", {}),
    }
    for name, run in runs.items():
        tuner.restart()
        maps = tuner.solve(*run).chi.data, brain.chi.data, inside
        yield Figure(f"Field with jumps, {name}: NRMSE", metrics.nrmse(*maps))
        yield Figure(f"Field with jumps, {name}: XSIM", metrics.xsim(*maps))


def dipolelet_regularizers() -> Iterator[Figure]:
    """Figures 4 and 5: 100 steps of descent under each regulariser, and what veins lose."""
    head = qsmkit.simulate_head(lesions=0, jumps=0, noise_ppm=0.004, seed=100)
    scan = as_scan(head.field, head.mask, head.magnitude.data)
    truth, inside = head.chi.data, head.mask.data > 0
    veins = truth > _VEIN_PPM
    runs: dict[str, tuple[str, dict[str, Any]]] = {
        "unregularised NDI": ("ndi", {"regularization": 1e-9}),
        "Tikhonov": ("ndi", {"regularization": 0.01}),
        "ℓ2 bands": ("dipolelet-l2", {}),
        "ℓ∞ bands": ("dipolelet-linf", {}),
    }
    for name, (method, parameters) in runs.items():
        result = qsmkit.invert(scan, method, tolerance=0, max_iterations=100, **parameters)
        chi = result.chi.data
        kept = chi[veins].mean() / (truth[veins].mean() - truth[inside].mean())
        yield Figure(f"{name}: NRMSE", metrics.nrmse(chi, truth, inside))
        yield Figure(f"{name}: XSIM", metrics.xsim(chi, truth, inside))
        yield Figure(f"{name}: contrast of the veins, % of the truth", float(100 * kept))
        if "bound_ratio" in result.figures:
            yield Figure(
                f"{name}: largest coefficient over its limit", result.figures["bound_ratio"]
            )


def _tensor_field(brain: Brain) -> Array:
    """−(kx kz χ13 + ky kz χ23) / |k|², for fibres that wander smoothly through white matter."""
    shape = brain.chi.data.shape
    waves = np.random.default_rng(0).normal(size=(3, *shape)).astype(np.float32)
    fibres = ndimage.gaussian_filter(waves, (0, 6, 6, 6))
    fibres /= np.linalg.norm(fibres, axis=0)
    white = (ndimage.gaussian_filter(brain.chi.data, 1) < -0.005) & (brain.mask.data > 0)
    steps = zip(shape, brain.chi.grid.voxel_size, strict=True)
    k = np.ix_(*(np.fft.fftfreq(length, size) for length, size in steps))
    spectrum = sum(
        k[axis] * k[2] * scipy.fft.fftn(_ANISOTROPY_PPM * white * fibres[axis] * fibres[2])
        for axis in range(2)
    )
    squared = np.maximum(k[0] ** 2 + k[1] ** 2 + k[2] ** 2, 1e-12)
    return np.asarray(-scipy.fft.ifftn(spectrum / squared).real, np.float32)
