"""How many scans this machine can map at once."""

from __future__ import annotations

import math
from collections.abc import Sequence

from qsmkit.cohort.task import Task
from qsmkit.core.base.errors import InputError
from qsmkit.core.machine.memory import available_bytes
from qsmkit.core.machine.threads import thread_count
from qsmkit.engine.step import OFF
from qsmkit.io.volumes import read_header

_PROCESS_BYTES = 400e6
_BYTES_PER_VOXEL = 150
# For each voxel of each echo and coil. Denoising keeps a second copy of the scan.
_BYTES_PER_SAMPLE, _DENOISING_BYTES_PER_SAMPLE = 16, 16
_USABLE_SHARE = 0.9


def worker_count(tasks: Sequence[Task]) -> int:
    """One for each core, or as many as could each hold the largest scan."""
    most = min(thread_count(), len(tasks))
    if most <= 1:
        return 1
    fitting = _USABLE_SHARE * available_bytes() / max(map(needed_bytes, tasks))
    return max(int(min(most, fitting)), 1)


def needed_bytes(task: Task) -> float:
    """A worker's peak, from the headers of one component."""
    try:
        shapes = [read_header(path).data.shape for path in next(iter(task.request.files.values()))]
    except InputError:
        return _PROCESS_BYTES  # Its worker will refuse it at once.
    is_denoised = task.steps["denoise"]["method"] != OFF
    per_sample = _BYTES_PER_SAMPLE + is_denoised * _DENOISING_BYTES_PER_SAMPLE
    voxels, samples = math.prod(shapes[0][:3]), sum(map(math.prod, shapes))
    return float(_PROCESS_BYTES + voxels * _BYTES_PER_VOXEL + samples * per_sample)
