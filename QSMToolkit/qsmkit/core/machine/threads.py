"""Threading by slabs, for numpy calls and numba kernels that release the GIL."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import pairwise
from typing import TypeVar

Result = TypeVar("Result")


@cache
def thread_count() -> int:
    """The cores that this process may use, or `QSMKIT_THREADS` where that is a positive number."""
    requested = os.environ.get("QSMKIT_THREADS", "")
    if requested.isdecimal() and int(requested) > 0:
        return int(requested)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(thread_count(), thread_name_prefix="qsmkit")


def in_slabs(work: Callable[..., Result], planes: int, *arguments: object) -> list[Result]:
    """Call `work(start, stop, *arguments)` on one share of `range(planes)` per thread."""
    shares = min(thread_count(), planes)
    first, *rest = pairwise(planes * share // shares for share in range(shares + 1))
    futures = [_pool(os.getpid()).submit(work, *slab, *arguments) for slab in rest]
    try:
        own = work(*first, *arguments)
    finally:
        wait(futures)
    return [own, *(future.result() for future in futures)]
