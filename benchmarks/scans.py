"""From raw echoes: each step's accuracy, and the whole run's time and memory."""

import contextlib
import io
import math
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import qsmkit
from harness import DATA, Figure, load, pairs, peak_megabytes
from qsmkit import cli, metrics
from qsmkit.core.base.progress import silent
from qsmkit.core.space.volume import Array

_HEAD = DATA / "head-bleeds"
_BACKGROUND_TARGETS = {"lbv": 21, "vsharp": 29, "pdf": 33}
_LARGE_SHAPE, _LARGE_ECHO_TIMES = (256, 256, 176), (4, 9, 14, 19, 24, 29)


def raw_echoes() -> Iterator[Figure]:
    maps = qsmkit.process_scan(qsmkit.read_scan(qsmkit.ScanRequest(folder=_HEAD)))
    truth, lesions, mask = (volume.data for volume in load(_HEAD.name, "chimap", "lesions", "mask"))
    brain, name = mask > 0, "head-bleeds from raw echoes"
    kept = maps.mask.data & brain
    scored = maps.chi.data, truth, kept
    yield Figure(f"{name}: tissue NRMSE", metrics.tissue_nrmse(*scored, lesions), at_most=45)
    yield Figure(f"{name}: NRMSE", metrics.nrmse(*scored))
    yield Figure(f"{name}: weakest lesion", min(metrics.lesion_recoveries(*scored, lesions)))
    yield Figure(f"{name}: brain kept, %", 100 * kept.sum() / brain.sum(), at_least=92)
    yield Figure(f"{name}: final mask, Dice", _dice(maps.mask.data, brain), at_least=0.95)
    yield Figure(f"{name}: brain mask, Dice", _dice(maps.brain_mask.data, brain))


def single_steps() -> Iterator[Figure]:
    """Each from the true mask and the data set's own input, as the peers were scored."""
    mask, total, local = load(_HEAD.name, "mask", "totalfield", "true-localfield")
    scan, settings = qsmkit.read_scan(qsmkit.ScanRequest(folder=_HEAD)), qsmkit.RunSettings()
    field = settings["field"].method.run(scan, mask, settings["field"].settings, silent).field
    error = metrics.nrmse(field.data, total.data, mask.data)
    yield Figure("head-bleeds: total field NRMSE", error, at_most=11)
    for name, target in _BACKGROUND_TARGETS.items():
        choice = settings.choose("background", name)["background"]
        result = choice.method.run(total, mask, None, choice.settings, silent)
        error = metrics.nrmse(result.field.data, local.data, result.mask.data)
        yield Figure(f"head-bleeds: {name} NRMSE", error, at_most=target)


def whole_run() -> Iterator[Figure]:
    """`qsmkit run` for the basic maps, files included, in a process that has run it before."""
    with tempfile.TemporaryDirectory() as scratch:
        basic = "chi,mask,brainmask,totalfield,localfield,noise,quality,r2star,regions,sources"
        options = ["--outputs", basic, "--out", str(Path(scratch, "out"))]
        small = pairs(partial(_quietly, ["run", str(_HEAD), *options]), 3)
        yield Figure("head-bleeds: whole run without the report, pairs", small, at_most=800)

        times = map(str, _LARGE_ECHO_TIMES)
        arguments = ["run", str(_large_scan(Path(scratch))), "--te", *times, "--b0", "3", *options]
        name = f"{'×'.join(map(str, _LARGE_SHAPE))} × {len(_LARGE_ECHO_TIMES)} echoes"
        growth = _n_log_n(_LARGE_SHAPE) / _n_log_n(load(_HEAD.name, "mask")[0].data.shape)
        large = pairs(partial(_quietly, arguments), 1)
        yield Figure(
            f"{name}: time over N log N from head-bleeds", large / small / growth, at_most=1.5
        )
        yield Figure(f"{name}: peak memory, MB", peak_megabytes(arguments), at_most=4000)


def _large_scan(scratch: Path) -> Path:
    """Our simulated head, whose brain fills as much of the grid as that of head-bleeds."""
    times = [time / 1000 for time in _LARGE_ECHO_TIMES]
    scan = qsmkit.simulate_scan(voxel_size=(0.64, 0.76, 0.86), echo_times=times).scan
    middle = tuple(
        slice((have - want) // 2, (have + want) // 2)
        for have, want in zip(scan.phase.grid.shape, _LARGE_SHAPE, strict=True)
    )
    for name, volume in (("magnitude", scan.magnitude), ("phase", scan.phase)):
        assert volume.data[middle].shape[:3] == _LARGE_SHAPE
        qsmkit.write_volume(
            replace(volume, data=volume.data[middle]), scratch / "scan" / f"{name}.nii.gz"
        )
    return scratch / "scan"


def _quietly(arguments: list[str]) -> None:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        assert cli.main(arguments) == 0


def _n_log_n(shape: tuple[int, ...]) -> float:
    return math.prod(shape) * math.log(math.prod(shape))


def _dice(one: Array, other: Array) -> float:
    return float(2 * np.sum(one & other) / (np.sum(one) + np.sum(other)))
