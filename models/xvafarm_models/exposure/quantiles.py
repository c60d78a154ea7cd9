"""The quantile of all replicates' paths together, and its standard error.

A replicate keeps only its order statistics near the quantile, so the pooled quantile is exact and the payload small.
Averaging the replicates' own quantiles would be biased. The error is that of the quantile's rank, measured across
replicates, times the spacing of the pooled values there (Bahadur 1966).
"""

import math

import numpy as np
from numpy.typing import NDArray

from xvafarm_models.arrays import Floats
from xvafarm_models.compiled import kernel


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
    merged = np.sort(windows.transpose(1, 0, 2).reshape(dates, -1)).astype(float)
    rank = np.full(dates, count * (paths * quantile - window(paths, quantile).start) - 0.5)

    def value_at(ranks: Floats) -> Floats:
        ranks = np.clip(ranks, 0, count * width - 1)
        low, high = (merged[np.arange(dates), side(ranks).astype(int)] for side in (np.floor, np.ceil))
        value: Floats = low + (high - low) * (ranks % 1)
        return value

    centre = value_at(rank)
    below = (windows <= centre[:, None]).sum(axis=2)
    surplus = below - below.mean(axis=0)
    # Stratified replicates can all agree on the count, while the quantile is still unsure by a rank.
    agree = surplus.std(axis=0) == 0
    surplus[0, agree], surplus[1, agree] = 0.7, -0.7
    reach = np.maximum(2 * surplus.std(axis=0, ddof=1) * math.sqrt(count), 8.0)
    span = np.minimum(rank + reach, count * width - 1) - np.maximum(rank - reach, 0)
    spacing = (value_at(rank + reach) - value_at(rank - reach)) / span
    replicates: Floats = centre - spacing * count * surplus
    return replicates
