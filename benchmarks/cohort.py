"""`qsmkit batch` on 2 subjects and on 20, and how well it foresees a worker's memory."""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import psutil

import qsmkit
from harness import Figure
from qsmkit.cohort.capacity import needed_bytes
from qsmkit.cohort.derivatives import Derivatives
from qsmkit.cohort.plan import Batch, make_plan, survey
from qsmkit.core.machine.threads import thread_count

_FEW, _MANY = 2, 20
_HEAVY = {"denoise": "auto", "inversion": "fansi-tgv"}


@dataclass(frozen=True)
class _Cost:
    seconds: float
    command_bytes: int
    worker_bytes: int


def cohort_scaling() -> Iterator[Figure]:
    """Both runs have the same number of workers, and include their start."""
    workers = ["--workers", str(min(_FEW, thread_count()))]
    with tempfile.TemporaryDirectory() as scratch:
        small, large = (_simulate(Path(scratch, str(n)), n, 2.5) for n in (_FEW, _MANY))
        _measure(small, workers)  # Compiles the kernels and stores the FFT plans.
        few, many = _measure(small, workers), _measure(large, workers)
        ends = sorted(path.stat().st_mtime for path in large.rglob("*_batch.json"))
    name = f"{_MANY} subjects over {_FEW}"
    per_subject = (many.seconds / _MANY) / (few.seconds / _FEW)
    yield Figure(f"{name}: time per subject", per_subject, at_most=1.15)
    late_over_early = (ends[-1] - ends[-9]) / (ends[9] - ends[1])
    yield Figure(f"{_MANY} subjects: time of the last 8 over subjects 3 to 10", late_over_early)
    yield Figure(
        f"{name}: a worker's peak memory", many.worker_bytes / few.worker_bytes, at_most=1.1
    )
    command = many.command_bytes / few.command_bytes
    yield Figure(f"{name}: the command's peak memory", command, at_most=1.1)


def cohort_memory_estimate() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        dataset = _simulate(Path(scratch), 1, 1.0)
        for name, methods in (("defaults", {}), ("denoised, fansi-tgv", _HEAVY)):
            settings = qsmkit.RunSettings.from_dict({s: {"method": m} for s, m in methods.items()})
            batch = Batch(dataset=dataset, out=_out(dataset), settings=settings, redo=True)
            (task,) = make_plan(batch, survey(batch), Derivatives(batch.out, dataset)).tasks
            cost = _measure(dataset, [f"--{s}-method={m}" for s, m in methods.items()])
            share = cost.worker_bytes / needed_bytes(task)
            yield Figure(f"1 mm head, {name}: worker's memory over estimate", share, at_most=1)


def _simulate(dataset: Path, subjects: int, voxel_mm: float) -> Path:
    for number in range(subjects):
        scan = qsmkit.simulate_scan(voxel_size=(voxel_mm,) * 3, lesions=2, seed=number).scan
        stem = dataset / f"sub-{number}" / "anat" / f"sub-{number}"
        qsmkit.write_volume(scan.magnitude, f"{stem}_part-mag_MEGRE.nii.gz")
        qsmkit.write_volume(scan.phase, f"{stem}_part-phase_MEGRE.nii.gz")
    acquisition = {"EchoTime": scan.echo_times, "MagneticFieldStrength": scan.field_strength}
    (dataset / "MEGRE.json").write_text(json.dumps(acquisition), encoding="ascii")
    return dataset


def _out(dataset: Path) -> Path:
    return dataset / "derivatives" / "qsmkit"


def _measure(dataset: Path, options: list[str]) -> _Cost:
    arguments = ["batch", str(dataset), "--out", str(_out(dataset)), "--redo", *options]
    peaks, start = {}, time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with psutil.Popen([sys.executable, "-m", "qsmkit", *arguments], **quiet) as command:
        while command.poll() is None:
            with contextlib.suppress(psutil.Error, OSError, IndexError):  # One has just ended.
                for process in (command, *command.children()):
                    peaks[process.pid] = _peak_bytes(process.pid)
            time.sleep(0.05)
    assert command.returncode == 0
    return _Cost(time.perf_counter() - start, peaks.pop(command.pid), max(peaks.values()))


def _peak_bytes(process_id: int) -> int:
    """On Linux."""
    status = Path(f"/proc/{process_id}/status").read_text(encoding="ascii")
    return int(status.split("VmHWM:")[1].split()[0]) * 1024
