"""Refusing work that cannot fit in memory, before it starts."""

import math
import os
import sys

from qsmkit.core.base.errors import InputError
from qsmkit.core.machine.cgroups import cgroup_free_bytes
from qsmkit.core.space.volume import Shape, describe_shape


class NotEnoughMemory(InputError):
    """The work may fit once other work has ended."""


def require_memory(source: object, shape: Shape, bytes_per_voxel: float) -> None:
    needed, available = math.prod(shape) * bytes_per_voxel, available_bytes()
    if needed > available:
        raise NotEnoughMemory(
            source,
            f"working on {describe_shape(shape)} voxels needs about {needed / 1e9:.1f} GB of "
            f"memory, and {available / 1e9:.1f} GB is available",
            "Crop or downsample it, close other programs, or use a larger computer or job",
        )


def available_bytes() -> float:
    """The tightest of the machine's, the job's or container's, and the process's limits."""
    limits = [_machine_bytes(), cgroup_free_bytes()]
    if sys.platform == "linux":
        import resource

        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY:
            limits.append(address_space)
    return min(limits)


def _machine_bytes() -> float:
    try:
        import psutil
    except ImportError:  # Slicer does not bundle it; installed memory is the next best figure.
        if hasattr(os, "sysconf"):
            return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        return math.inf
    return float(psutil.virtual_memory().available)
