"""Time and memory of the inversions, on a mask that is padded to exactly 160³."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import qsmkit
from harness import CUBE, Figure, pair_seconds, peak_megabytes
from scenes import as_scan

_MOST_PAIRS = {"ndi": 4, "dipolelet-l2": 14, "dipolelet-linf": 14, "tgv": 15, "fansi-tgv": 15}


def _scan() -> qsmkit.LocalField:
    field, magnitude = np.random.default_rng(0).normal(0, 0.01, (2, *CUBE)).astype(np.float32)
    mask = np.zeros(CUBE, np.uint8)
    mask[8:-8, 8:-8, 8:-8] = 1
    return as_scan(qsmkit.Volume(field, np.eye(4)), qsmkit.Volume(mask, np.eye(4)), 1 + magnitude)


def method_iterations() -> Iterator[Figure]:
    tuner, times = qsmkit.Tuner(_scan()), list[float]()
    for method in (*_MOST_PAIRS, "tikhonov", "nmedi"):
        times.clear()
        settings = {"max_iterations": 8}
        tuner.solve(method, settings, on_iterate=lambda _: times.append(time.perf_counter()))
        cost = float(np.diff(times).min()) / pair_seconds(10)
        most = _MOST_PAIRS.get(method, np.inf)
        yield Figure(f"One iteration of {method}, 160³, pairs", cost, at_most=most)


def tgv_memory() -> Iterator[Figure]:
    scan = _scan()
    with tempfile.TemporaryDirectory() as scratch:
        field, mask, chi = (Path(scratch, f"{name}.nii") for name in ("field", "mask", "chi"))
        qsmkit.write_volume(scan.field, field)
        qsmkit.write_volume(scan.mask, mask)
        arguments = ["invert", field, "--mask", mask, "--out", chi, "--method", "tgv"]
        peak = peak_megabytes([*arguments, "--max-iterations", 3])
    yield Figure("Peak memory of invert with tgv, 160³, MB", peak, at_most=1200)
