"""When each path exercises an option whose exercise region is known.

A *check* is a simulated time at which exercise is decided. The region there is low <= ln S <= high. An American option
is also exercised between two checks, with the chance that a Brownian bridge touches the region's edge:

    exp(-2 a b / v)    a, b: the distances of ln S from the edge at the two checks;    v: its variance between them

So its exposure hardly depends on the number of checks.
"""

import zlib
from typing import NamedTuple

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import TICK
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.book.payoffs import Option
from xvafarm_models.book.times import DAYS_A_YEAR
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.numerics.paths import SPARE_DIMENSIONS
from xvafarm_models.numerics.vector_math import log, ndtr
from xvafarm_models.pricers.exercise_region import FAR

_MAX_MOMENTS = 2**22


class _Checks(NamedTuple):
    """Arrays (check,)."""

    time: Ints
    at: Floats
    low: Floats
    high: Floats
    variance: Floats
    """v, since the check before. It is 0 where there is no exercise in between."""


class Stopping:
    def __init__(self, option: Option, times: Floats, at: Floats, low: Floats, high: Floats, variances: Floats) -> None:
        """`at` are the checks before expiry, among the simulated `times`."""
        self._underlying, self._expiry = option.underlying[0], option.expiry
        between = variances * (option.exercise == "american")
        self._checks = _Checks(np.searchsorted(times, at - TICK), at, low, high, between)
        # By name and date, so that the option keeps its random numbers when a scenario adds an asset.
        moments = np.rint(at * DAYS_A_YEAR * 64).astype(np.int64)
        self._dimensions = 2 * SPARE_DIMENSIONS + zlib.crc32(self._underlying.encode()) * _MAX_MOMENTS + moments

    def times(self, block: Block) -> Floats:
        """(path,): the time of exercise, or the expiry. A touch on the way to a check counts as just before it."""
        stops = np.full(block.size, self._expiry)
        normals = block.stream.normals(self._dimensions, block.first, block.size)
        _exercise(self._checks, block.log_spot(self._underlying), normals, stops)
        return stops


@kernel
def _exercise(checks: _Checks, log_spots: Floats, normals: Floats, stops: Floats) -> None:
    for check in range(len(checks.at)):
        at, low, high, variance = checks.at[check], checks.low[check], checks.high[check], checks.variance[check]
        now = log_spots[checks.time[check]]
        if check == 0 or variance == 0.0:
            for path in range(len(stops)):
                stops[path] = min(stops[path], at) if (low <= now[path]) & (now[path] <= high) else stops[path]
            continue
        before, old_low, old_high = log_spots[checks.time[check - 1]], checks.low[check - 1], checks.high[check - 1]
        if old_low == FAR:  # The earlier table was too narrow to show the boundary.
            old_low, old_high = low, high
        for path in range(len(stops)):
            above = before[path] > old_high
            a = before[path] - old_high if above else old_low - before[path]
            b = now[path] - high if above else low - now[path]
            exponential = -log(ndtr(normals[check, path] if above else -normals[check, path]))
            touched = (low < FAR) & ((b <= 0.0) | (2.0 * a * b < exponential * variance))
            stops[path] = min(stops[path], at - 2 * TICK) if touched else stops[path]
