"""The quantile of all replicates' paths together, and its standard error.

A replicate keeps only its order statistics near the quantile, so the payload is small. Averaging the replicates' own
quantiles would be biased. The estimate is the mean of a narrow band of the pooled values about the quantile's rank. A
single value would not do: its change in a scenario is that of one path, whose error no replicate can show. The error
of such a trimmed mean is that of the values clipped to the band (Tukey and McLaughlin 1963), taken across replicates.
"""

import math

import numpy as np
from numpy.typing import NDArray

from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.compiled import kernel

_FEWEST_NEIGHBOURS = 16


def window(paths: int, quantile: float) -> slice:
    """The ranks, among a replicate's `paths`, between which the pooled quantile all but surely falls."""
    reach = 4 * math.sqrt(paths * quantile * (1 - quantile)) + 3
    return slice(max(0, math.floor(paths * quantile - reach)), min(paths, math.ceil(paths * quantile + reach)))


def order_statistics(values: NDArray[np.float32], quantile: float) -> NDArray[np.float32]:
    """The `window` of each row of `values`, which are not negative. Only the top of a row is sorted."""
    paths = values.shape[1]
    ranks = window(paths, quantile)
    wanted = paths - ranks.start
    top = np.empty((len(values), min(wanted + wanted // 4, paths)), np.float32)
    _largest(values.view(np.int32), wanted, top.view(np.int32))
    top.sort()
    return top[:, -wanted:][:, : ranks.stop - ranks.start]


@kernel
def _largest(rows: NDArray[np.int32], wanted: int, top: NDArray[np.int32]) -> None:
    """Each row of `top` gets at least the `wanted` largest, then a lesser value. Bits order as floats do."""
    room = top.shape[1]
    kept = np.empty(room + 1, np.int32)
    for index in range(len(rows)):
        row, low, high = rows[index], -1, 2**31 - 1
        while high - low > 1:
            middle, above = (low + high) // 2, np.int32(0)
            for path in range(len(row)):
                above = np.int32(above + (row[path] > np.int32(middle)))
            if above > room:
                low = middle
            else:
                high = middle
                low = high - 1 if above >= wanted else low
        count = np.uint64(0)
        for path in range(len(row)):
            kept[count] = row[path]
            count += np.uint64(row[path] > high)
        for place in range(room):
            top[index, place] = kept[place] if place < np.int64(count) else high


def pooled(windows: NDArray[np.float32], paths: int, quantile: float) -> Floats:
    """From sorted windows (replicate, date, rank): replicates (replicate, date) with the quantile's mean and error."""
    count, dates, width = windows.shape
    merged = np.sort(windows.transpose(1, 0, 2).reshape(dates, -1))
    tail = count * paths * min(quantile, 1 - quantile)
    reach = max(min(max(math.sqrt(tail), _FEWEST_NEIGHBOURS), tail / 4), 1.0)
    middle = count * (paths * quantile - window(paths, quantile).start)
    start, stop = max(middle - reach, 0), min(middle + reach, count * width)
    # The value of rank i fills the span from i to i + 1, and counts by how much of that lies in the band.
    first, last = math.floor(start), math.ceil(stop)
    shares = np.diff(np.clip(np.arange(first, last + 1), start, stop)) / (stop - start)
    band = merged[:, first:last].astype(float)
    low, high = band[:, :1], band[:, -1:]
    clipped = (np.clip(windows, low, high) - low).sum(axis=2)
    influence = (clipped - clipped.mean(axis=0)) * count / max(last - first - 1, 1)
    replicates: Floats = low[:, 0] + (band - low) @ shares + influence
    return replicates
