"""The experiments of Milovic et al., Magn Reson Med 80:814 (2018)."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

import qsmkit
from harness import Figure, peak_megabytes
from qsmkit import metrics
from qsmkit.core.mri.units import radians_per_ppm
from qsmkit.phantoms.spots import sphere_field
from scenes import FIELD_STRENGTH, Brain, as_scan, ball, measured, with_jumps

# Each sphere's susceptibility in ppm, and its centre in RAS mm.
_LESIONS = {-0.5: (-30, 35, 10), -0.3: (30, 35, 10), 0.6: (-32, -35, 12), 1.2: (32, -35, 12)}
_LESION_RADIUS_MM = 6.5
# The field around the strongest lesion stays within half a turn at the first, but not the second.
_ECHO_TIMES = 0.005, 0.025
_SEVEN_TESLA = (504, 608, 88), (0.33, 0.33, 1.25)


def fansi_jumps() -> Iterator[Figure]:
    """Figure 1: four lesions without signal, and five whole turns of phase."""
    head = qsmkit.simulate_head(lesions=0, jumps=0, noise_ppm=0, seed=100)
    chi, magnitude, inside = head.chi.data.copy(), head.magnitude.data.copy(), head.mask.data > 0
    for value, position in _LESIONS.items():
        centre = np.linalg.solve(head.chi.affine, [*position, 1])[:3]
        lesion = ball(chi.shape, centre, _LESION_RADIUS_MM / head.chi.grid.mean_voxel_size)
        chi[lesion] += value
        magnitude[lesion] = 0
    field = qsmkit.simulate_field(head.chi.with_data(chi)).data
    for echo_time in _ECHO_TIMES:
        per_ppm = radians_per_ppm(echo_time, FIELD_STRENGTH)
        noisy, brightness = measured(field, magnitude, 1 / 345, per_ppm)
        jumped = head.field.with_data(with_jumps(noisy, inside, (0, 1, 2, 1, 2), per_ppm))
        weighted, plain = (as_scan(jumped, head.mask, m, echo_time) for m in (brightness, None))
        runs: dict[str, tuple[qsmkit.LocalField, str, dict[str, Any]]] = {
            "tv with W = 1": (plain, "tv", {"outside": "flat"}),
            "fansi-tv": (weighted, "fansi-tv", {}),
            "tgv with W = 1": (plain, "tgv", {"outside": "flat"}),
            "fansi-tgv": (weighted, "fansi-tgv", {}),
            "nmedi without edges": (weighted, "nmedi", {"edge_share": 0}),
        }
        for name, (scan, method, parameters) in runs.items():
            error = metrics.nrmse(qsmkit.invert(scan, method, **parameters).chi.data, chi, inside)
            yield Figure(f"Lesions and jumps at {1000 * echo_time:g} ms, {name}: NRMSE", error)


def fansi_cosmos() -> Iterator[Figure]:
    """Table 1: a field simulated from the COSMOS map at a peak SNR of 50."""
    brain = Brain.load()
    inside, regions = brain.mask.data > 0, brain.regions.data
    magnitude = brain.magnitude.data / brain.magnitude.data[inside].max()
    scan = brain.scan(*measured(brain.simulated(), magnitude, 1 / 50))
    truth = (brain.chi.data - brain.chi.data[inside].mean()) * inside
    labels = np.unique(regions[regions > 0])
    scores = metrics.nrmse, metrics.hfen, metrics.ssim, metrics.mutual_information
    means, seconds = {"COSMOS": ndimage.mean(truth, regions, labels)}, {}
    for method in ("tv", "fansi-tv", "nmedi"):
        qsmkit.invert(scan, method, max_iterations=3)  # Plans and compiled loops are not timed.
        start = time.perf_counter()
        chi = qsmkit.invert(scan, method).chi.data
        seconds[method] = time.perf_counter() - start
        for score in (*scores, metrics.correlation):
            yield Figure(
                f"COSMOS simulation, {method}: {score.__name__}", score(chi, truth, inside)
            )
        yield Figure(f"COSMOS simulation, {method}: seconds", seconds[method])
        means[method] = ndimage.mean(chi, regions, labels)
    yield Figure("Time of nmedi over that of fansi-tv", seconds["nmedi"] / seconds["fansi-tv"])
    for index, label in enumerate(labels):
        for name, values in means.items():
            yield Figure(f"Region {label:g}, {name}: mean, ppb", 1000 * values[index])


def fansi_seven_tesla() -> Iterator[Figure]:
    """The whole command at the size of the paper's 7 T scan, on spheres in an ellipsoid."""
    shape, voxel_size = _SEVEN_TESLA
    axes = [(np.arange(n) - n / 2) * size for n, size in zip(shape, voxel_size, strict=True)]
    positions = np.stack(np.meshgrid(*(a.astype(np.float32) for a in axes), indexing="ij"), axis=-1)
    inside = np.linalg.norm(positions / np.array([70, 88, 54], np.float32), axis=-1) < 1
    field = np.random.default_rng(0).standard_normal(shape, np.float32) * np.float32(0.002)
    for value, position in _LESIONS.items():
        field += (
            value / 5 * sphere_field(positions - np.array(position, np.float32), _LESION_RADIUS_MM)
        )
    del positions
    affine = np.diag([*voxel_size, 1])
    with tempfile.TemporaryDirectory() as scratch:
        paths = [Path(scratch, f"{name}.nii") for name in ("field", "mask", "chi")]
        for data, path in zip((field, inside.astype(np.uint8)), paths, strict=False):
            qsmkit.write_volume(qsmkit.Volume(data, affine), path)
        arguments = [
            "invert",
            paths[0],
            "--mask",
            paths[1],
            "--out",
            paths[2],
            "--te",
            9,
            "--b0",
            7,
        ]
        arguments += ["--method", "fansi-tv", "--tolerance", 0, "--max-iterations", 50]
        start = time.perf_counter()
        peak = peak_megabytes(arguments)
        seconds = time.perf_counter() - start
    yield Figure("504 x 608 x 88, 50 iterations of fansi-tv: seconds", seconds)
    yield Figure("504 x 608 x 88, 50 iterations of fansi-tv: peak memory, MB", peak)
