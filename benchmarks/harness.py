"""What the benchmarks share: the data, the unit of speed, and the table of figures."""

from __future__ import annotations

import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pyfftw

import qsmkit
from qsmkit.core.machine.threads import thread_count

DATA = Path(os.environ.get("QSMKIT_TEST_DATA", Path(__file__).resolve().parents[2] / "shared/data"))
CUBE = (160, 160, 160)


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    at_least: float = -math.inf
    at_most: float = math.inf

    def __str__(self) -> str:
        bounds = (("≥", self.at_least), ("≤", self.at_most))
        target = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if math.isfinite(bound))
        verdict = "" if not target else "met" if self.is_met else "MISSED"
        value = f"{self.value:.0f}" if abs(self.value) >= 100 else f"{self.value:.3g}"
        return f"{self.name:70} {value:>7}  {target:16} {verdict}".rstrip()

    @property
    def is_met(self) -> bool:
        return self.at_least <= self.value <= self.at_most


def load(scan: str, *names: str) -> list[qsmkit.Volume]:
    return [qsmkit.read_volume(DATA / scan / f"{name}.nii.gz") for name in names]


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


@cache
def _reference_pair() -> Callable[[], float]:
    image = pyfftw.empty_aligned(CUBE, "float32")
    spectrum = pyfftw.empty_aligned((*CUBE[:2], CUBE[2] // 2 + 1), "complex64")
    options = {"axes": (0, 1, 2), "threads": thread_count(), "flags": ("FFTW_MEASURE",)}
    forward = pyfftw.FFTW(image, spectrum, **options)
    backward = pyfftw.FFTW(spectrum, image, direction="FFTW_BACKWARD", **options)

    def time_once() -> float:
        image.fill(1)
        return seconds(forward.execute) + seconds(backward.execute)

    return time_once


def pair_seconds(repeats: int = 30) -> float:
    """The unit of speed: the fastest float32 FFT and inverse of 160³, with measured plans."""
    return min(_reference_pair()() for _ in range(repeats))


def pairs(work: Callable[[], object], repeats: int) -> float:
    """The fastest warm run, over a unit that is timed between the runs, under the same load."""
    work()
    runs = []
    for _ in range(repeats):
        time.sleep(0.02)  # The unit's OpenMP threads go on spinning after it ends.
        runs.append((seconds(work), pair_seconds(max(30 // repeats, 2))))
    return min(run for run, _ in runs) / min(unit for _, unit in runs)


def peak_megabytes(arguments: Sequence[object]) -> float:
    """The peak resident memory of a `qsmkit` command, on Linux."""
    # A child's ru_maxrss would start from this process's size, so it reads its own peak.
    script = (
        "import sys; from qsmkit.cli import main; assert main(sys.argv[1:]) == 0; "
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    command = [sys.executable, "-c", script, *map(str, arguments)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return int(output.split()[-1]) * 1024 / 1e6
