"""The MP-PCA paper's experiment on four tubes, with a vein added; and the bias of R2*."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

import qsmkit
from harness import Figure
from qsmkit.core.base.progress import silent
from qsmkit.core.mri.units import radians_per_ppm
from qsmkit.core.space.volume import Array

_SHAPE, _AFFINE = (56, 56, 32), np.diag([0.75, 0.75, 0.75, 1])
_TIMES, _TESLA, _REPEATS = 0.003 + 0.004 * np.arange(8), 3.0, 16
# χ in ppm and R2* in 1/s. Those of the tubes are the paper's.
_TUBES = ((0.148, 7.4), (0.209, 11.2), (0.262, 15.1), (0.308, 18.9))
_AROUND, _VEIN = (0.0, 5.0), (0.3, 60.0)


def paper_experiment() -> Iterator[Figure]:
    """Over repeated noise. Bias and error are against the maps of the noise-free echoes."""
    clean, mask, regions = _phantom()
    truth = _maps(_scan(clean), mask, 0.0)
    for snr in (10, 20):
        random = np.random.default_rng(snr)
        runs: dict[str, list[dict[str, Array]]] = {"noisy": [], "mppca": [], "auto": []}
        for _ in range(_REPEATS):
            scan = _scan(clean + _noise(random, clean.shape) / snr)
            runs["noisy"].append(_maps(scan, mask, 1 / snr))
            for method in ("mppca", "auto"):
                result = qsmkit.denoise_scan(scan, method)
                runs[method].append(_maps(result.scan, mask, result.floor_noise))
        for quantity, expected in truth.items():
            stacks = {name: np.array([run[quantity] for run in runs[name]]) for name in runs}
            for region, inside in regions.items():
                values = {name: stack[:, inside] for name, stack in stacks.items()}
                label = f"SNR {snr}, {quantity}, {region}"
                yield from _compared(label, values, expected[inside], region == "vein")


def r2star_bias() -> Iterator[Figure]:
    """Uniform tissue, where the last echoes are lost in noise."""
    random = np.random.default_rng(0)
    for snr, rate in ((10, 20), (10, 60), (20, 150), (10, 150)):
        scan = _scan(snr * np.exp(-rate * _TIMES) + _noise(random, (32, 32, 32, _TIMES.size)))
        denoised = qsmkit.denoise_scan(scan)
        fits: dict[str, tuple[qsmkit.Volume, float | qsmkit.Volume | None]] = {
            "floor ignored": (scan.magnitude, 0.0),
            "noise given": (scan.magnitude, 1.0),
            "noise estimated": (scan.magnitude, None),
            "denoised": (denoised.magnitude, denoised.floor_noise),
        }
        for name, (magnitude, noise) in fits.items():
            rates = qsmkit.fit_relaxation(magnitude, scan.echo_times, noise=noise).r2star.data
            bias = 100 * (rates.mean() / rate - 1)
            yield Figure(f"SNR {snr}, R2* {rate}: bias of the mean, {name}, %", bias)


def _compared(
    label: str, values: dict[str, Array], expected: Array, is_fine: bool
) -> Iterator[Figure]:
    deviation = {name: stack.std(axis=0, ddof=1) for name, stack in values.items()}
    snr = {name: np.median(stack.mean(axis=0) / deviation[name]) for name, stack in values.items()}
    for name, stack in values.items():
        if name != "noisy":
            drop = 1 - deviation[name].mean() / deviation["noisy"].mean()
            yield Figure(f"{label}, {name}: drop in SD, %", 100 * drop)
            yield Figure(f"{label}, {name}: gain in SNR, %", 100 * (snr[name] / snr["noisy"] - 1))
        if is_fine:
            error = (stack - expected) / expected.mean()
            yield Figure(f"{label}, {name}: bias, %", 100 * error.mean())
            yield Figure(f"{label}, {name}: error, %", 100 * np.sqrt(np.mean(error**2)))


def _phantom() -> tuple[Array, qsmkit.Volume, dict[str, Array]]:
    """A cylinder along B0 with the tubes inside, and a vein one voxel wide across it."""
    x, y, z = np.indices(_SHAPE) - np.array(_SHAPE).reshape(3, 1, 1, 1) // 2
    mask = (np.hypot(x, y) < 26) & (np.abs(z) < 14)
    chi, rate = (np.full(_SHAPE, value, np.float32) for value in _AROUND)
    regions = {}
    for number, (across, along) in enumerate(((-11, -11), (-11, 11), (11, -11), (11, 11))):
        tube = (np.hypot(x - across, y - along) < 6) & (np.abs(z) < 11)
        chi[tube], rate[tube] = _TUBES[number]
        regions[f"tube {number + 1}"] = ndimage.binary_erosion(tube, iterations=2)
    vein = regions["vein"] = (np.abs(x) < 20) & (y == 0) & (z == 0)
    chi[vein], rate[vein] = _VEIN
    field = qsmkit.simulate_field(qsmkit.Volume(chi, _AFFINE)).data
    exponent = -rate + 1j * radians_per_ppm(1.0, _TESLA) * field
    echoes = mask[..., np.newaxis] * np.exp(exponent[..., np.newaxis] * _TIMES)
    return echoes, qsmkit.Volume(mask, _AFFINE), regions


def _noise(random: np.random.Generator, shape: tuple[int, ...]) -> Array:
    return random.normal(size=shape) + 1j * random.normal(size=shape)


def _scan(echoes: Array) -> qsmkit.Scan:
    return qsmkit.Scan(
        magnitude=qsmkit.Volume(np.abs(echoes).astype(np.float32), _AFFINE),
        phase=qsmkit.Volume(np.angle(echoes).astype(np.float32), _AFFINE),
        echo_times=tuple(_TIMES.tolist()),
        field_strength=_TESLA,
    )


def _maps(scan: qsmkit.Scan, mask: qsmkit.Volume, noise: float | qsmkit.Volume) -> dict[str, Array]:
    """χ is by TKD: like the paper's inversion it is linear, and does no denoising of its own."""
    step = qsmkit.RunSettings()["field"]
    field = step.method.run(scan, mask, step.settings, silent).field
    relaxation = qsmkit.fit_relaxation(scan.magnitude, scan.echo_times, mask=mask, noise=noise)
    return {
        "magnitude": scan.magnitude.data[..., 0],
        "T2*": relaxation.t2star.data,
        "χ": qsmkit.invert(qsmkit.prepare_field(field, mask), "tkd").chi.data,
    }
