"""The loops of MP-PCA, which work on a batch of windows at once.

The last axis of every array counts the batch's windows, its lanes. Each innermost loop runs over
them without branching, so that the compiler turns it into vector instructions.
"""

import numpy as np

from qsmkit.core.machine.compiling import compiled
from qsmkit.core.space.volume import Array

kernel = compiled(fastmath={"contract"})

LANES = 64
_CACHE_LINE = 64


@kernel
def lane_rows(count: int, dtype: type) -> Array:
    """Rows of zeros that begin on a cache line, where vector loads are fastest."""
    spacious: Array = np.zeros((count + 1) * LANES, dtype)
    skipped = -np.int64(spacious.ctypes.data) % _CACHE_LINE // spacious.itemsize
    return spacious[skipped : skipped + count * LANES].reshape(count, LANES)
