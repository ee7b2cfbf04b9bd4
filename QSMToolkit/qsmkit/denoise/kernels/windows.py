"""Sliding a window over a flattened block, and summing what all windows make of each voxel.

Neighbouring lanes are neighbouring voxels, so their windows share all columns but one. Moments
are summed once per column, and filters are summed per column before they are applied.
"""

import numpy as np

from qsmkit.core.space.volume import Array
from qsmkit.denoise.kernels import LANES, kernel, lane_rows
from qsmkit.denoise.kernels.eigen import (
    eigenvalues,
    eigenvector,
    normalise,
    remove_overlap,
    sort_falling,
    tridiagonalise,
)
from qsmkit.denoise.kernels.gains import choose_gains


@kernel
def filter_windows(
    channels: Array,
    starts: Array,
    offsets: Array,
    width: int,
    variance: Array,
    copies: int,
    shrink: bool,
    sums: Array,
) -> None:
    """Add each window's weighted estimate to `sums`, then its weight, rank and noise variance.

    The last of the `channels` is 1 in the voxels that count; all are 0 in the others. A window
    begins wherever `starts` is set, and holds `width` voxels from each of the `offsets` on.
    With 2 `copies`, the channels are the real and then the imaginary parts of complex samples.
    """
    size = len(channels) - 1
    rows = lane_rows(offsets.size * (size + 1), np.float32).reshape(-1, size + 1, LANES)
    moments = lane_rows((size + 1) ** 2, np.float64).reshape(-1, size + 1, LANES)
    mirrors = lane_rows(size * size, np.float64).reshape(-1, size, LANES)
    vectors = lane_rows(size * size, np.float64).reshape(-1, size, LANES)
    means, spare = lane_rows(size, np.float64), lane_rows(size, np.float64)
    diagonal, beside = lane_rows(size, np.float64), lane_rows(size, np.float64)
    values, gains = lane_rows(size, np.float64), lane_rows(size, np.float64)
    work, summary = lane_rows(5, np.float64), lane_rows(3, np.float64)
    each = lane_rows(3, np.float64)
    counts, traces, variances = each[0], each[1], each[2]
    # Each row of the filter ends with its constant. The summary's rows hold only that.
    filters = lane_rows((size + 3) * (size + 1), np.float32).reshape(-1, size + 1, LANES)
    summed = lane_rows((size + 3) * (size + 1), np.float32).reshape(-1, size + 1, LANES)
    singles = lane_rows(size, np.float32)
    guesses = np.sin(np.arange(1, size * size + 1) ** 2).reshape(size, size)

    first, batch = 0, LANES - width + 1
    while first < starts.size - LANES:
        if not starts[first]:
            first += 1
            continue
        _gather(channels, first, offsets, rows)
        _sum_moments(rows, width, moments, work.ravel())
        for lane in range(LANES):
            wanted = lane < batch and starts[first + lane]
            counts[lane] = moments[size, size, lane] if wanted else 0.0
            variances[lane] = copies * variance[first + lane]
        _centre(moments, counts, copies, means, traces)
        tridiagonalise(moments, mirrors, diagonal, beside)
        eigenvalues(diagonal, beside, values, spare, work)
        sort_falling(values)
        rank = choose_gains(values, traces, copies, counts, variances, shrink, gains, summary)
        filters.fill(0)
        for place in range(0, copies * rank, copies):
            vector = vectors[place]
            eigenvector(values[place], guesses[place], diagonal, beside, vector, spare, traces)
            for step in range(size - 3, -1, -1):
                remove_overlap(vector, mirrors[step], step + 1, traces)
            for earlier in range(place):
                remove_overlap(vector, vectors[earlier], 0, traces)
            normalise(vector, traces)
            if copies == 2:
                _times_i(vector, vectors[place + 1])
            for copy in range(copies):
                _add_component(vectors[place + copy], gains[place // copies], singles, filters)
        _complete(means, summary, filters)
        _sum_neighbours(filters.ravel(), width, summed.ravel())
        _apply(summed, rows, first, offsets, singles[0], sums)
        first += batch


@kernel
def _gather(channels: Array, first: int, offsets: Array, rows: Array) -> None:
    for row in range(offsets.size):
        # Unsigned, because a check for negative indices would prevent vector instructions.
        start = np.uint64(first + offsets[row])
        for channel in range(len(channels)):
            for lane in range(LANES):
                rows[row, channel, lane] = channels[channel, start + np.uint64(lane)]


@kernel
def _sum_moments(rows: Array, width: int, moments: Array, column_sum: Array) -> None:
    """The lower triangle of Σ x xᵀ over each window, in double precision."""
    count, size, _ = rows.shape
    for one in range(size):
        for other in range(one + 1):
            for lane in range(LANES):
                column_sum[lane] = np.float64(rows[0, one, lane]) * rows[0, other, lane]
            for row in range(1, count - 1, 2):  # In pairs, which halves the stores.
                for lane in range(LANES):
                    column_sum[lane] += (
                        np.float64(rows[row, one, lane]) * rows[row, other, lane]
                        + np.float64(rows[row + 1, one, lane]) * rows[row + 1, other, lane]
                    )
            if count % 2 == 0:
                for lane in range(LANES):
                    column_sum[lane] += np.float64(rows[-1, one, lane]) * rows[-1, other, lane]
            for lane in range(LANES):
                moments[one, other, lane] = column_sum[lane] + column_sum[lane + 1]
            for step in range(2, width):
                for lane in range(LANES):
                    moments[one, other, lane] += column_sum[np.uint64(lane + step)]


@kernel
def _centre(moments: Array, counts: Array, copies: int, means: Array, traces: Array) -> None:
    """Remove the mean, and divide by the trace."""
    size = len(means)
    for lane in range(LANES):
        traces[lane] = 1 / max(counts[lane], 1.0)
    for row in range(size):
        for lane in range(LANES):
            means[row, lane] = moments[size, row, lane] * traces[lane]
        for column in range(row + 1):
            for lane in range(LANES):
                moments[row, column, lane] -= moments[size, row, lane] * means[column, lane]
    if copies == 2:
        _make_hermitian(moments, size // 2)
    for lane in range(LANES):
        traces[lane] = 0.0
    for row in range(size):
        for lane in range(LANES):
            traces[lane] += abs(moments[row, row, lane])
    for lane in range(LANES):
        is_empty = (counts[lane] < 2) | (traces[lane] == 0)
        moments[size, size, lane] = 0.0 if is_empty else 1 / traces[lane]
    for row in range(size):
        for column in range(row + 1):
            for lane in range(LANES):
                moments[row, column, lane] *= moments[size, size, lane]


@kernel
def _make_hermitian(moments: Array, echoes: int) -> None:
    """The real form [[A, −B], [B, A]] of Σ z zᴴ = A + iB. It has each eigenvalue twice."""
    for row in range(echoes):
        for column in range(row + 1):
            for lane in range(LANES):
                real = moments[row, column, lane] + moments[echoes + row, echoes + column, lane]
                moments[row, column, lane] = real
                moments[echoes + row, echoes + column, lane] = real
            for lane in range(LANES):
                imaginary = (
                    moments[echoes + row, column, lane] - moments[echoes + column, row, lane]
                )
                moments[echoes + row, column, lane] = imaginary
                moments[echoes + column, row, lane] = -imaginary


@kernel
def _times_i(vector: Array, turned: Array) -> None:
    echoes = len(vector) // 2
    for row in range(echoes):
        for lane in range(LANES):
            turned[row, lane] = -vector[echoes + row, lane]
        for lane in range(LANES):
            turned[echoes + row, lane] = vector[row, lane]


@kernel
def _add_component(vector: Array, gain: Array, direction: Array, filters: Array) -> None:
    """Add gain² v vᵀ to the lower triangle."""
    size = len(vector)
    for row in range(size):
        for lane in range(LANES):
            direction[row, lane] = vector[row, lane] * gain[lane]
        for column in range(row + 1):
            for lane in range(LANES):
                filters[row, column, lane] += direction[row, lane] * direction[column, lane]


@kernel
def _complete(means: Array, summary: Array, filters: Array) -> None:
    """Add the constants that restore the mean."""
    size = len(means)
    for row in range(size):
        for lane in range(LANES):
            filters[row, size, lane] = means[row, lane] * summary[0, lane]
        for column in range(size):
            high, low = max(row, column), min(row, column)
            for lane in range(LANES):
                filters[row, size, lane] -= filters[high, low, lane] * np.float32(
                    means[column, lane]
                )
    for row in range(3):
        for lane in range(LANES):
            filters[size + row, size, lane] = summary[row, lane]


@kernel
def _sum_neighbours(filters: Array, width: int, total: Array) -> None:
    """Sum the flat filters that reach each column. Each row ends in zeros, so none spills over."""
    for place in range(filters.size):
        total[place] = filters[place]
    for step in range(1, width):
        later = total[step:]
        for place in range(later.size):
            later[place] += filters[place]


@kernel
def _apply(
    filters: Array, rows: Array, first: int, offsets: Array, total: Array, sums: Array
) -> None:
    size = rows.shape[1] - 1
    for row in range(offsets.size):
        start = np.uint64(first + offsets[row])
        for channel in range(size + 3):
            for lane in range(LANES):
                total[lane] = filters[channel, size, lane]
            terms = size if channel < size else 0
            for other in range(0, terms - 1, 2):  # In pairs, which halves the stores.
                high, low = max(channel, other), min(channel, other)
                next_high, next_low = max(channel, other + 1), min(channel, other + 1)
                for lane in range(LANES):
                    total[lane] += (
                        filters[high, low, lane] * rows[row, other, lane]
                        + filters[next_high, next_low, lane] * rows[row, other + 1, lane]
                    )
            if terms % 2:
                for lane in range(LANES):
                    total[lane] += filters[size - 1, channel, lane] * rows[row, size - 1, lane]
            for lane in range(LANES):
                sums[channel, start + np.uint64(lane)] += total[lane]
