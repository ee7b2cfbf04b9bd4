"""How much of each principal component to keep.

The eigenvalues are those of XᴴX, where X has `short` × `long` degrees of freedom. Those of pure
noise with variance σ² lie between the Marchenko-Pastur edges, σ² (√long ± √short)².
"""

import math

from qsmkit.core.space.volume import Array
from qsmkit.denoise.kernels import LANES, kernel


@kernel
def choose_gains(
    values: Array,
    traces: Array,
    copies: int,
    counts: Array,
    variances: Array,
    shrink: bool,
    gains: Array,
    summary: Array,
) -> int:
    """Fill in √(weight · gain), and a `summary` of weight, rank and σ². Return the largest rank.

    `values` are shares of the `traces` in falling order, each repeated `copies` times. A negative
    variance is estimated from the window itself. Lanes without voxels get no weight.
    """
    gains.fill(0)
    largest, dimensions = 0, len(values) // copies
    for lane in range(LANES):
        freedom = max(int(counts[lane]) - 1, 0)
        short, long = min(dimensions, freedom), max(dimensions, freedom)
        variance, rank, kept = variances[lane], 0, 0.0
        if variance < 0:
            tail, variance, least = 0.0, 0.0, max(values[copies * (short - 1), lane], 0.0)
            for signals in range(short - 1, -1, -1):
                value = max(values[copies * signals, lane], 0.0)
                tail += value
                left, others = short - signals, long - signals
                if tail / left * 4 * math.sqrt(left / others) >= value - least:
                    rank, variance = signals, traces[lane] * tail / (left * others)
            for place in range(rank):
                gains[place, lane] = 1
        else:
            cross = 2 * math.sqrt(short * long)
            upper, lower = variance * (short + long + cross), variance * (short + long - cross)
            while rank < short and traces[lane] * values[copies * rank, lane] > upper:
                value = traces[lane] * values[copies * rank, lane]
                gain = math.sqrt((value - upper) * (value - lower)) / value if shrink else 1.0
                gains[rank, lane] = gain
                kept += gain
                rank += 1
        weight = 0.0 if counts[lane] < 1 else 1 / (1 + kept) if shrink else 1.0
        for place in range(rank):
            gains[place, lane] = math.sqrt(weight * gains[place, lane])
        summary[0, lane] = weight
        summary[1, lane] = weight * rank
        summary[2, lane] = weight * variance / copies
        largest = max(largest, rank)
    return largest
