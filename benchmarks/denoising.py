"""Denoising: error, noise level, effect on χ, time and memory."""

import math
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import dwidenoise
import qsmkit
from dwidenoise import complex_echoes
from harness import DATA, Figure, load, pairs, peak_megabytes, seconds
from qsmkit import metrics
from qsmkit.core.space.volume import Array, Shape
from qsmkit.denoise.denoising import preview
from qsmkit.denoise.spectrum import window_spectrum

_HEAD = DATA / "head-bleeds"
_FINE_PPM = 0.15
# The phantom's SNR that gives its brain about the SNR of head-bleeds.
_HEAD_SNR = 54
# No constant was chosen on this seed.
_UNSEEN_SEED = 100
_LARGE_SHAPE, _LARGE_ECHOES = (256, 208, 80), 8


def denoised_head() -> Iterator[Figure]:
    scan = qsmkit.read_scan(qsmkit.ScanRequest(folder=_HEAD))
    names = "clean-magnitude", "clean-phase", "mask", "chimap"
    magnitude, phase, mask, chi = (volume.data for volume in load(_HEAD.name, *names))
    clean = magnitude * np.exp(1j * (phase * np.pi / 2048 - np.pi))
    yield from _errors("head-bleeds", scan, clean, mask > 0, chi, (0.68, 0.82), (2, 3))


def denoised_phantoms() -> Iterator[Figure]:
    for echoes, snr in (
        (5, _HEAD_SNR // 3),
        (5, 3 * _HEAD_SNR),
        *((n, _HEAD_SNR) for n in (4, 8, 12)),
    ):
        clean, noisy = (_phantom(echoes, level) for level in (math.inf, snr))
        name, truth = f"{echoes} echoes, SNR {snr}", (clean.mask.data, clean.chi.data)
        yield from _errors(name, noisy.scan, complex_echoes(clean.scan), *truth, (1, 1), (2,))


def denoised_susceptibility() -> Iterator[Figure]:
    """The default run without and with denoising, scored where both keep the brain."""
    scan = qsmkit.read_scan(qsmkit.ScanRequest(folder=_HEAD))
    yield from _effect("head-bleeds", scan, *load(_HEAD.name, "chimap", "lesions", "mask"))
    for echoes in (3, 5, 8):
        for snr in (7, _HEAD_SNR // 3, _HEAD_SNR, 3 * _HEAD_SNR):
            head = _phantom(echoes, snr)
            name = f"{echoes} echoes, SNR {snr}"
            yield from _effect(name, head.scan, head.chi, head.lesions, head.mask)


def denoising_time() -> Iterator[Figure]:
    scan = qsmkit.read_scan(qsmkit.ScanRequest(folder=_HEAD))
    whole, voxel = partial(qsmkit.denoise_scan, scan), [size // 2 for size in scan.phase.grid.shape]
    yield Figure("head-bleeds: denoising, pairs", pairs(whole, 2))
    yield Figure("head-bleeds: preview, pairs", pairs(partial(preview, scan, voxel), 3))
    yield Figure("head-bleeds: spectrum, pairs", pairs(partial(window_spectrum, scan, voxel), 3))
    fit = partial(qsmkit.fit_relaxation, scan.magnitude, scan.echo_times)
    yield Figure("head-bleeds: all relaxation maps without a mask, pairs", pairs(fit, 1))
    if not dwidenoise.is_installed():
        return
    cases = [("head-bleeds", scan, 3), ("head-bleeds", scan, 5)]
    cases += [(f"{echoes} echoes", _phantom(echoes, _HEAD_SNR).scan, 3) for echoes in (8, 12)]
    for name, source, window in cases:
        peer = min(dwidenoise.run(source, window)[1] for _ in range(2))
        yield Figure(f"{name}, window {window}: dwidenoise, s", peer)
        for method in ("auto", "mppca"):
            work = partial(qsmkit.denoise_scan, source, method, window=window)
            ratio = min(seconds(work) for _ in range(2)) / peer
            yield Figure(f"{name}, window {window}: {method} over dwidenoise", ratio, at_most=0.5)


def denoising_at_scale() -> Iterator[Figure]:
    name = f"{'×'.join(map(str, _LARGE_SHAPE))} × {_LARGE_ECHOES} echoes"
    small = partial(qsmkit.denoise_scan, _blobs(tuple(size // 2 for size in _LARGE_SHAPE)))
    scan = _blobs(_LARGE_SHAPE)
    eighth = min(seconds(small) for _ in range(3))
    large = seconds(partial(qsmkit.denoise_scan, scan))
    yield Figure(f"{name}: auto, s", large)
    yield Figure(f"{name}: mppca, s", seconds(partial(qsmkit.denoise_scan, scan, "mppca")))
    yield Figure(f"{name}: time per voxel over that of an eighth", large / 8 / eighth, at_most=1.25)
    size = (scan.magnitude.data.nbytes + scan.phase.data.nbytes) / 1e6
    idle, peak = _command_peak(_blobs((8, 8, 8))), _command_peak(scan)
    yield Figure("Peak memory of qsmkit denoise on 8³ voxels, MB", idle)
    yield Figure(f"{name}: its peak memory, MB", peak)
    yield Figure(f"{name}: that over the input's", peak / size)
    yield Figure(f"{name}: the same, less the peak on 8³", (peak - idle) / size, at_most=3)


def _command_peak(scan: qsmkit.Scan) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        arguments = ["denoise", "--te", *(1000 * time for time in scan.echo_times), "--b0", 3]
        for part in ("magnitude", "phase"):
            arguments += [f"--{part}", Path(scratch, f"{part}.nii")]
            qsmkit.write_volume(getattr(scan, part), Path(scratch, f"{part}.nii"))
        return peak_megabytes([*arguments, "--out", Path(scratch, "out")])


def _phantom(echoes: int, snr: float) -> qsmkit.SimulatedScan:
    times = np.linspace(0.004, 0.028, echoes).tolist()
    return qsmkit.simulate_scan(voxel_size=(2, 2, 2), echo_times=times, snr=snr, seed=_UNSEEN_SEED)


def _errors(
    name: str,
    scan: qsmkit.Scan,
    clean: Array,
    brain: Array,
    chi: Array,
    targets: tuple[float, float],
    paper_windows: tuple[int, ...],
) -> Iterator[Figure]:
    """The root mean square error of the complex echoes, over that of the input."""
    regions = {"brain": brain, "fine": brain & (np.abs(chi) > _FINE_PPM)}
    noise = complex_echoes(scan) - clean
    result = qsmkit.denoise_scan(scan)
    others = {
        f"mppca {window}": complex_echoes(qsmkit.denoise_scan(scan, "mppca", window=window).scan)
        for window in paper_windows
    }
    if dwidenoise.is_installed():
        others |= {f"dwidenoise {extent}": dwidenoise.run(scan, extent)[0] for extent in (3, 5)}
    for (region, inside), target in zip(regions.items(), targets, strict=True):
        for method, echoes in (others | {"auto": complex_echoes(result.scan)}).items():
            error = float(np.linalg.norm((echoes - clean)[inside]) / np.linalg.norm(noise[inside]))
            bound = target if method == "auto" else math.inf
            yield Figure(f"{name}: error over noise, {region}, {method}", error, at_most=bound)
            if method.startswith("dwidenoise"):
                target = min(target, round(error, 3))
    level = result.sigma.data[brain].mean() / noise[brain].real.std()
    limits = (0.9, 1.1) if len(scan.echo_times) >= 5 else ()
    yield Figure(f"{name}: estimated over true noise", level, *limits)


def _effect(
    name: str, scan: qsmkit.Scan, chi: qsmkit.Volume, lesions: qsmkit.Volume, mask: qsmkit.Volume
) -> Iterator[Figure]:
    plain, denoised = map(qsmkit.process_scan, (scan, qsmkit.denoise_scan(scan).scan))
    brain = mask.data > 0
    both = brain & plain.mask.data & denoised.mask.data
    for label, maps in (("plain", plain), ("denoised", denoised)):
        scored = maps.chi.data, chi.data, both
        yield Figure(f"{name}, {label}: χ NRMSE", metrics.nrmse(*scored))
        yield Figure(f"{name}, {label}: χ tissue", metrics.tissue_nrmse(*scored, lesions.data))
        yield Figure(f"{name}, {label}: brain kept, %", 100 * maps.mask.data[brain].mean())


def _blobs(shape: Shape) -> qsmkit.Scan:
    """Tissue in every voxel, built a plane at a time to save memory."""
    random, times = np.random.default_rng(0), 0.003 + 0.004 * np.arange(_LARGE_ECHOES)
    magnitude, phase = np.empty((2, *shape, _LARGE_ECHOES), np.float32)
    rows, columns = np.indices(shape[1:])[..., np.newaxis]
    for plane in range(shape[0]):
        blobs = np.sin(plane / 3) * np.sin(rows / 4) * np.sin(columns / 5)
        signal = 30 * np.exp((-30 - 20 * blobs + 1j * (5 * rows + 100 * np.sign(blobs))) * times)
        signal += random.normal(size=signal.shape) + 1j * random.normal(size=signal.shape)
        magnitude[plane], phase[plane] = np.abs(signal), np.angle(signal)
    return qsmkit.Scan(
        magnitude=qsmkit.Volume(magnitude, np.eye(4)),
        phase=qsmkit.Volume(phase, np.eye(4)),
        echo_times=tuple(times.tolist()),
        field_strength=3.0,
    )
