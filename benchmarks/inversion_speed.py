"""Time and memory of the inversions, on a mask that is padded to exactly 160³."""

import contextlib
import tempfile
import time
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

import qsmkit
from harness import CUBE, Figure, pair_seconds, pairs, peak_megabytes
from qsmkit.pipeline.tuning import Iterate
from scenes import as_scan

_MOST_PAIRS = {"ndi": 4, "dipolelet-l2": 14, "dipolelet-linf": 14, "tgv": 15, "fansi-tgv": 15}
_MOVES = (
    ("auto", "regularization", (2e-4, 4e-4)),
    ("tv", "edge_share", (10.0, 30.0)),
    ("tgv", "regularization", (2e-4, 4e-4)),
    ("nmedi", "regularization", (2e-4, 4e-4)),
    ("dipolelet-linf", "cone_width", (0.04, 0.06)),
)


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


def tuning_delay() -> Iterator[Figure]:
    """From a changed parameter to the first new map, built on the field's grid."""
    tuner = qsmkit.Tuner(_scan())

    def show_and_stop(iterate: Iterate) -> None:
        iterate.chi()
        raise qsmkit.Cancelled

    for method, name, values in _MOVES:
        moves = cycle([(method, {name: value}) for value in values])

        def move(moves: Iterator[tuple[str, dict[str, Any]]] = moves) -> None:
            with contextlib.suppress(qsmkit.Cancelled):
                tuner.solve(*next(moves), on_iterate=show_and_stop)

        label = f"From a new {name} to the first map of {method}, pairs"
        yield Figure(label, pairs(move, 3), at_most=40)
